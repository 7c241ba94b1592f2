#include "report/files/json_reader.hpp"

#include <fmt/core.h>

#include <limits>
#include <nlohmann/json.hpp>

#include "base/error.hpp"
#include "base/text_file.hpp"
#include "options/spelling.hpp"
#include "report/files/json_stream.hpp"
#include "report/files/json_writer.hpp"

namespace vkstale {
namespace {

// A value, and the way to it from the top of the document.
class Field {
 public:
  explicit Field(const nlohmann::json& value, std::string path = {})
      : value_(value), path_(std::move(path)) {}

  void require(bool holds, std::string_view expectation) const {
    if (!holds) {
      throw InputError(fmt::format("{} must be {}", path_.empty() ? "." : path_, expectation));
    }
  }

  bool has(std::string_view key) const { return value_.is_object() && value_.contains(key); }

  Field operator[](std::string_view key) const {
    require(has(key), fmt::format("an object with the key '{}'", key));
    return Field(value_.at(std::string(key)), fmt::format("{}.{}", path_, key));
  }

  bool is_null() const { return value_.is_null(); }
  bool is_array() const { return value_.is_array(); }

  // False if the key is absent, as it is in what an earlier release wrote.
  bool flag(std::string_view key) const {
    if (!has(key)) {
      return false;
    }
    const Field field = (*this)[key];
    field.require(field.value_.is_boolean(), "true or false");
    return field.value_.get<bool>();
  }

  std::string text() const {
    require(value_.is_string(), "a string");
    return value_.get<std::string>();
  }

  template <typename Number = uint64_t>
  Number number(Number least = 0) const {
    constexpr uint64_t kMost = std::numeric_limits<Number>::max();
    require(value_.is_number_unsigned(), "a whole number that is not negative");
    const auto number = value_.get<uint64_t>();
    require(number >= static_cast<uint64_t>(least) && number <= kMost,
            fmt::format("from {} to {}", least, kMost));
    return static_cast<Number>(number);
  }

  template <typename Read>
  auto list(Read read) const {
    require(value_.is_array(), "an array");
    std::vector<std::invoke_result_t<Read, Field>> items;
    for (const nlohmann::json& item : value_) {
      items.push_back(std::invoke(read, Field(item, fmt::format("{}[{}]", path_, items.size()))));
    }
    return items;
  }

 private:
  const nlohmann::json& value_;
  std::string path_;
};

template <typename RangeType>
RangeType read_range(const Field& field) {
  const uint64_t begin = field["begin"].number();
  return {begin, field["end"].number(begin)};
}

Frame read_frame(const Field& field) {
  return {.function = field["function"].text(),
          .file = field["file"].text(),
          .line = field["line"].number<uint32_t>(),
          .module = field["module"].text(),
          .module_offset = field["module_offset"].number()};
}

BoundResource read_resource(const Field& field) {
  return {field["type"].text(), field["name"].text(), read_range<ByteRange>(field["range"])};
}

MemorySnapshot read_memory(const Field& field) {
  return {.id = field["id"].number(),
          .name = field["name"].text(),
          .size = field["size"].number(),
          .type_index = field["type_index"].number<uint32_t>(),
          .atom_size = field["atom_size"].number<uint32_t>(),
          .is_coherent = field.flag("coherent"),
          .dirty = field["dirty_atoms"].list(read_range<AtomRange>),
          .stale = field["stale_atoms"].list(read_range<AtomRange>),
          .resources = field["resources"].list(read_resource),
          .allocated_at = field["allocated_at"].list(read_frame)};
}

CallPath read_path(const Field& field) {
  return {field["stack"].list(read_frame), field["count"].number<uint64_t>(1)};
}

TimelineEvent read_event(const Field& field) {
  return {.lane = field["lane"].text(),
          .what = field["what"].text(),
          .label = field["label"].text(),
          .is_culprit = field.flag("is_culprit")};
}

FindingKind read_kind(const Field& field) {
  const std::optional<FindingKind> kind = kind_named(field.text());
  field.require(kind.has_value(), fmt::format("a kind of finding that vkstale {} knows, not {}",
                                              VKSTALE_VERSION, in_quotes(field.text())));
  return *kind;
}

Finding read_finding(const Field& field) {
  Finding finding;
  finding.kind = read_kind(field["kind"]);
  finding.count = field["count"].number<uint64_t>(1);
  finding.message = field["message"].text();
  finding.vuid = field["vuid"].text();
  finding.range = read_range<ByteRange>(field["range"]);
  finding.culprit = field["culprit"].text();
  for (const StackInfo& stack : kStacks) {
    const bool is_required = stack.member == &Finding::stack;
    if (stack.member != nullptr && (is_required || field.has(stack.key))) {
      finding.*stack.member = field[stack.key].list(read_frame);
    }
  }
  if (field.has("timeline")) {
    finding.timeline = field["timeline"].list(read_event);
  }
  if (!field["memory"].is_null()) {
    finding.memory = read_memory(field["memory"]);
  }
  finding.near_miss = field["near_miss"].text();
  finding.fix = field["fix"].text();
  finding.process = field["process"].text();
  finding.pid = field["pid"].number<uint32_t>();
  if (field.has("paths")) {
    finding.paths = field["paths"].list(read_path);
  } else {
    finding.is_ungrouped = !is_remainder(finding);
  }
  return finding;
}

Run read_run(const Field& field) {
  return {field["command"].list(&Field::text), field["status"].number<uint8_t>()};
}

Unchecked read_unchecked(const Field& field) {
  return {field["reason"].text(), field["message"].text(), field["count"].number<uint64_t>(1)};
}

// The first release did not count what was checked, so its reports lack those keys.
void read_summary(const Field& summary, Report& report) {
  for (const ActivityInfo& info : kActivities) {
    if (info.is_in_every_report() || summary.has(info.key)) {
      report.add(info.activity, summary[info.key].number());
    }
  }
  if (summary.has("unchecked")) {
    for (const Unchecked& unchecked : summary["unchecked"].list(read_unchecked)) {
      report.add(unchecked);
    }
  }
}

void check_format(const nlohmann::json& document) {
  const auto format = document.find("format");
  if (format == document.end() || *format != std::string(kReportFormat)) {
    throw InputError("not a report that `vkstale run --json` wrote");
  }
  const uint64_t version = Field(document)["version"].number<uint64_t>(1);
  if (version > kReportVersion) {
    throw InputError(fmt::format("a report of version {} needs a newer vkstale; this one reads {}",
                                 version, kReportVersion));
  }
}

}  // namespace

Report parse_report(std::string_view text) {
  Report report;
  size_t index = 0;
  // A fault in a finding waits, since the keys that follow may show that this is no report at all.
  std::string first_fault;
  const auto take_finding = [&](const nlohmann::json& item) {
    try {
      if (first_fault.empty()) {
        report.add(read_finding(Field(item, fmt::format(".findings[{}]", index++))));
      }
    } catch (const InputError& error) {
      first_fault = error.what();
    }
  };
  const nlohmann::json document = parse_json_in_items(text, "findings", take_finding);

  check_format(document);
  const Field root(document);
  for (Run& run : root["runs"].list(read_run)) {
    report.add(std::move(run));
  }
  read_summary(root["summary"], report);
  root["findings"].require(root["findings"].is_array(), "an array");
  if (!first_fault.empty()) {
    throw InputError(first_fault);
  }
  return report;
}

Report load_report(const std::string& path) try {
  const std::string text = read_text_file(path, kMaxReportSize);
  try {
    return parse_report(text);
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", path, error.what()));
  }
} catch (const std::bad_alloc&) {
  throw InputError(path + ": there is not enough memory to read it");
}

ChannelRecord parse_channel_record(std::string_view line) {
  const nlohmann::json document = parse_json_in_items(line, "", [](const nlohmann::json&) {});
  const Field root(document);
  const Identity identity{root["identity"].number(), root.has("path") ? root["path"].number() : 0};
  return {identity, read_finding(root["finding"]), root.flag("suspected")};
}

}  // namespace vkstale

#include "report/files/json_reader.hpp"

#include <fmt/core.h>

#include "base/error.hpp"
#include "base/text_file.hpp"
#include "json/node.hpp"
#include "options/spelling.hpp"
#include "report/files/json_stream.hpp"
#include "report/files/json_writer.hpp"

namespace vkstale {
namespace {

// False if the key is absent, as it is in what an earlier release wrote.
bool read_optional_flag(const JsonNode& object, std::string_view key) {
  const std::optional<JsonNode> flag = object.find(key);
  return flag && flag->boolean();
}

template <typename RangeType>
RangeType read_range(const JsonNode& node) {
  const uint64_t begin = node.at("begin").number();
  return {begin, node.at("end").number(begin)};
}

Frame read_frame(const JsonNode& node) {
  return {.function = node.at("function").text(),
          .file = node.at("file").text(),
          .line = node.at("line").number<uint32_t>(),
          .module = node.at("module").text(),
          .module_offset = node.at("module_offset").number()};
}

BoundResource read_resource(const JsonNode& node) {
  return {node.at("type").text(), node.at("name").text(), read_range<ByteRange>(node.at("range"))};
}

MemorySnapshot read_memory(const JsonNode& node) {
  return {.id = node.at("id").number(),
          .name = node.at("name").text(),
          .size = node.at("size").number(),
          .type_index = node.at("type_index").number<uint32_t>(),
          .atom_size = node.at("atom_size").number<uint32_t>(),
          .is_coherent = read_optional_flag(node, "coherent"),
          .dirty = node.at("dirty_atoms").list(read_range<AtomRange>),
          .stale = node.at("stale_atoms").list(read_range<AtomRange>),
          .resources = node.at("resources").list(read_resource),
          .allocated_at = node.at("allocated_at").list(read_frame)};
}

CallPath read_path(const JsonNode& node) {
  return {node.at("stack").list(read_frame), node.at("count").number<uint64_t>(1)};
}

TimelineEvent read_event(const JsonNode& node) {
  return {.lane = node.at("lane").text(),
          .what = node.at("what").text(),
          .label = node.at("label").text(),
          .is_culprit = read_optional_flag(node, "is_culprit")};
}

FindingKind read_kind(const JsonNode& node) {
  const std::optional<FindingKind> kind = kind_named(node.text());
  if (!kind) {
    node.refuse(fmt::format("expected a kind of finding that vkstale {} knows, found {}",
                            VKSTALE_VERSION, in_quotes(node.text())));
  }
  return *kind;
}

Finding read_finding(const JsonNode& node) {
  Finding finding;
  finding.kind = read_kind(node.at("kind"));
  finding.count = node.at("count").number<uint64_t>(1);
  finding.message = node.at("message").text();
  finding.vuid = node.at("vuid").text();
  finding.range = read_range<ByteRange>(node.at("range"));
  finding.culprit = node.at("culprit").text();
  for (const StackInfo& stack : kStacks) {
    const bool is_required = stack.member == &Finding::stack;
    if (stack.member != nullptr && (is_required || node.find(stack.key))) {
      finding.*stack.member = node.at(stack.key).list(read_frame);
    }
  }
  if (node.find("timeline")) {
    finding.timeline = node.at("timeline").list(read_event);
  }
  if (!node.at("memory").is_null()) {
    finding.memory = read_memory(node.at("memory"));
  }
  finding.near_miss = node.at("near_miss").text();
  finding.fix = node.at("fix").text();
  finding.process = node.at("process").text();
  finding.pid = node.at("pid").number<uint32_t>();
  if (node.find("paths")) {
    finding.paths = node.at("paths").list(read_path);
  } else {
    finding.is_ungrouped = !is_remainder(finding);
  }
  return finding;
}

Run read_run(const JsonNode& node) {
  return {node.at("command").list(&JsonNode::text), node.at("status").number<uint8_t>()};
}

Unchecked read_unchecked(const JsonNode& node) {
  return {node.at("reason").text(), node.at("message").text(),
          node.at("count").number<uint64_t>(1)};
}

// The first release did not count what was checked, so its reports lack those keys.
void read_summary(const JsonNode& summary, Report& report) {
  for (const ActivityInfo& info : kActivities) {
    if (info.is_in_every_report() || summary.find(info.key)) {
      report.add(info.activity, summary.at(info.key).number());
    }
  }
  if (summary.find("unchecked")) {
    for (const Unchecked& unchecked : summary.at("unchecked").list(read_unchecked)) {
      report.add(unchecked);
    }
  }
}

void check_format(const nlohmann::json& document) {
  const auto format = document.find("format");
  if (format == document.end() || *format != std::string(kReportFormat)) {
    throw InputError("not a report that `vkstale run --json` wrote");
  }
  const uint64_t version = JsonNode(document).at("version").number<uint64_t>(1);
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
        report.add(read_finding(JsonNode(item, fmt::format("findings[{}]", index++))));
      }
    } catch (const InputError& error) {
      first_fault = error.what();
    }
  };
  const nlohmann::json document = parse_json_in_items(text, "findings", take_finding);

  check_format(document);
  const JsonNode root(document);
  for (Run& run : root.at("runs").list(read_run)) {
    report.add(std::move(run));
  }
  read_summary(root.at("summary"), report);
  root.at("findings").expect_array();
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
  const JsonNode root(document);
  const Identity identity{root.at("identity").number(),
                          root.find("path") ? root.at("path").number() : 0};
  return {identity, read_finding(root.at("finding")), read_optional_flag(root, "suspected")};
}

}  // namespace vkstale

#include "report/files/sarif.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <map>
#include <nlohmann/json.hpp>
#include <tuple>

#include "base/printable.hpp"
#include "report/files/json_stream.hpp"
#include "report/files/source_root.hpp"
#include "report/files/summary.hpp"
#include "report/finding_json.hpp"
#include "report/hash.hpp"
#include "report/text_format.hpp"

namespace vkstale {
namespace {

namespace fs = std::filesystem;

constexpr const char* kRootId = "SRCROOT";

// Even in plain text SARIF reads [a](b) as a link and {0} as a placeholder.
std::string escape_markup(std::string_view text) {
  std::string escaped;
  for (const char letter : printable(text)) {
    if (letter == '[' || letter == ']' || letter == '\\') {
      escaped += '\\';
    } else if (letter == '{' || letter == '}') {
      escaped += letter;
    }
    escaped += letter;
  }
  return escaped;
}

std::string encode_uri(const fs::path& path) {
  std::string uri = path.is_absolute() ? "file://" : "";
  for (const char letter : path.string()) {
    const auto byte = static_cast<unsigned char>(letter);
    const bool is_plain =
        isalnum(byte) != 0 || std::string_view("/-._~").find(letter) != std::string_view::npos;
    uri += is_plain ? std::string(1, letter) : fmt::format("%{:02X}", byte);
  }
  return uri;
}

Json location_of(const Frame& frame, SourceRoot& root) {
  Json location = Json::object();
  const fs::path file = file_of(frame);
  if (!file.empty()) {
    Json& physical = location["physicalLocation"];
    const fs::path& relative = root.path_within(file);
    physical["artifactLocation"]["uri"] = encode_uri(relative.empty() ? file : relative);
    if (!relative.empty()) {
      physical["artifactLocation"]["uriBaseId"] = kRootId;
    }
    // GitHub asks for a line even in a file that has none.
    physical["region"]["startLine"] = std::max<uint32_t>(frame.line, 1);
  }
  if (!frame.function.empty()) {
    location["logicalLocations"][0]["fullyQualifiedName"] = printable(frame.function);
  }
  return location;
}

// GitHub refuses the whole log if one result has no file, so there is always a frame with one.
Frame frame_to_annotate(const Finding& finding, const Frame& program, SourceRoot& root) {
  const Frame* frame = main_frame(finding, root);
  return frame != nullptr ? *frame : program;
}

// Stands for the command that was run.
Frame program_frame(const Report& report) {
  for (const Run& run : report.runs()) {
    if (!run.command.empty() && !run.command.front().empty()) {
      return {.module = fs::path(run.command.front()).lexically_normal()};
    }
  }
  return {.module = "unknown-program"};
}

Json stack_of(std::string_view title, std::span<const Frame> frames, SourceRoot& root) {
  Json stack;
  stack["message"]["text"] = escape_markup(title);
  stack["frames"] = Json::array();
  for (const Frame& frame : frames) {
    stack["frames"].push_back(
        {{"location", location_of(frame, root)}, {"module", printable(frame.module)}});
  }
  return stack;
}

std::string message_of(const Finding& finding) {
  std::string text = escape_markup(finding.message);
  for (const std::string& line : describe_details(finding)) {
    text += '\n' + escape_markup(line);
  }
  return text;
}

// Where a finding's site and origin are in their functions. An edit elsewhere moves these numbers,
// but keeps their order.
std::vector<uint64_t> position_of(const Finding& finding) {
  std::vector<uint64_t> position;
  const auto add = [&position](std::span<const Frame> frames) {
    for (const Frame& frame : frames) {
      position.push_back(frame.line != 0 ? frame.line : frame.module_offset);
    }
  };
  const std::span<const Frame> own = own_frames(finding.stack);
  add(finding.is_ungrouped || own.empty() ? own : own.first(1));
  add(own_frames(origin_stack(finding)));
  return position;
}

// One for each finding. Those that share a fingerprint_of() are numbered by their order in the
// source, which unlike the order of their sightings is the same in every run.
std::vector<std::string> unique_fingerprints(const std::vector<Finding>& findings) {
  std::vector<std::tuple<uint64_t, std::vector<uint64_t>, size_t>> ranking;
  ranking.reserve(findings.size());
  for (const Finding& finding : findings) {
    ranking.emplace_back(fingerprint_of(finding), position_of(finding), ranking.size());
  }
  std::sort(ranking.begin(), ranking.end());

  std::vector<std::string> fingerprints(findings.size());
  std::map<uint64_t, uint64_t> uses;
  for (const auto& [fingerprint, position, index] : ranking) {
    Hash hash;
    hash.add(fingerprint);
    hash.add(uses[fingerprint]++);
    fingerprints[index] = fmt::format("{:016x}", hash.value());
  }
  return fingerprints;
}

Json result_of(const Finding& finding, const Frame& program, SourceRoot& root) {
  Json result;
  result["ruleId"] = name_of(finding.kind);
  result["ruleIndex"] = static_cast<int>(finding.kind);
  result["level"] = name_of(level_of(finding.kind));
  result["message"]["text"] = message_of(finding);
  result["occurrenceCount"] = finding.count;
  result["locations"].push_back(location_of(frame_to_annotate(finding, program, root), root));
  for (const StackInfo& stack : kStacks) {
    if (const std::span<const Frame> frames = frames_of(finding, stack); !frames.empty()) {
      result["stacks"].push_back(stack_of(title_of(stack, finding), frames, root));
    }
  }
  if (finding.paths.size() > 1) {
    size_t number = 0;
    for (const CallPath& path : finding.paths) {
      Json stack = stack_of(fmt::format("Call path {}", ++number), path.stack, root);
      stack["properties"]["occurrenceCount"] = path.count;
      result["stacks"].push_back(std::move(stack));
    }
  }
  return result;
}

Json describe_tool() {
  Json driver = {{"name", "vkstale"}, {"version", VKSTALE_VERSION}};
  for (const KindInfo& info : all_kinds()) {
    Json rule;
    rule["id"] = info.name;
    rule["shortDescription"]["text"] = info.description;
    rule["defaultConfiguration"]["level"] = name_of(info.level);
    driver["rules"].push_back(rule);
  }
  return {{"driver", driver}};
}

}  // namespace

std::string format_sarif(const Report& report, const fs::path& source_root) {
  Json run;
  run["tool"] = describe_tool();
  run["originalUriBaseIds"][kRootId]["uri"] = encode_uri(source_root / "");
  run["results"] = Json::array();
  const Json log = {{"$schema", "https://json.schemastore.org/sarif-2.1.0.json"},
                    {"version", "2.1.0"},
                    {"runs", Json::array({run})}};
  SourceRoot root(source_root);
  const Frame program = program_frame(report);
  const std::vector<std::string> fingerprints = unique_fingerprints(report.findings());
  return dump_json_in_items(log, report.findings().size(), [&](size_t index) {
    Json result = result_of(report.findings()[index], program, root);
    result["partialFingerprints"]["vkstale/v1"] = fingerprints[index];
    if (report.baseline()) {
      result["baselineState"] = report.is_known(index) ? "unchanged" : "new";
    }
    return result;
  });
}

}  // namespace vkstale

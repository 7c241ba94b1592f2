#include "report/files/sarif.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <nlohmann/json.hpp>

#include "report/finding_json.hpp"
#include "report/printable.hpp"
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

// Empty if the file lies outside `root`.
fs::path path_within(const fs::path& file, const fs::path& root) {
  fs::path relative = file.lexically_relative(root);
  return relative.empty() || *relative.begin() == ".." ? fs::path() : relative;
}

Json location_of(const Frame& frame, const fs::path& root) {
  Json location = Json::object();
  // Services refuse a result without a file, so the module stands in where no source is known.
  const fs::path file = frame.file.empty() ? frame.module : frame.file;
  if (!file.empty()) {
    Json& physical = location["physicalLocation"];
    const fs::path relative = path_within(file, root);
    physical["artifactLocation"]["uri"] = encode_uri(relative.empty() ? file : relative);
    if (!relative.empty()) {
      physical["artifactLocation"]["uriBaseId"] = kRootId;
    }
    if (frame.line != 0) {
      physical["region"]["startLine"] = frame.line;
    }
  }
  if (!frame.function.empty()) {
    location["logicalLocations"][0]["fullyQualifiedName"] = printable(frame.function);
  }
  return location;
}

const Frame& frame_to_annotate(std::span<const Frame> stack, const fs::path& root) {
  const std::span<const Frame> own = own_frames(stack);
  const auto in_project = std::find_if(own.begin(), own.end(), [&](const Frame& frame) {
    return !path_within(frame.file, root).empty();
  });
  return in_project != own.end() ? *in_project : own.front();
}

Json stack_of(std::string_view title, std::span<const Frame> frames, const fs::path& root) {
  Json stack;
  stack["message"]["text"] = escape_markup(title);
  for (const Frame& frame : frames) {
    stack["frames"].push_back(
        {{"location", location_of(frame, root)}, {"module", printable(frame.module)}});
  }
  return stack;
}

std::string message_of(const Finding& finding) {
  std::string text = escape_markup(finding.message);
  const auto add = [&text](std::string_view label, std::string_view value) {
    if (!value.empty()) {
      text += fmt::format("\n{}: {}", label, escape_markup(value));
    }
  };
  add("Rule", finding.vuid);
  for (const std::string& line : describe_location(finding)) {
    add("Location", line);
  }
  add("Near miss", finding.near_miss);
  add("Fix", finding.fix);
  return text;
}

Json result_of(const Finding& finding, const fs::path& root) {
  Json result;
  result["ruleId"] = name_of(finding.kind);
  result["ruleIndex"] = static_cast<int>(finding.kind);
  result["level"] = name_of(level_of(finding.kind));
  result["message"]["text"] = message_of(finding);
  result["occurrenceCount"] = finding.count;
  result["partialFingerprints"]["vkstale/v1"] = fmt::format("{:016x}", identity_of(finding));
  if (!finding.stack.empty()) {
    result["locations"].push_back(location_of(frame_to_annotate(finding.stack, root), root));
    result["stacks"].push_back(stack_of(describe_culprit(finding), finding.stack, root));
  }
  if (finding.memory && !finding.memory->allocated_at.empty()) {
    result["stacks"].push_back(stack_of("Allocated at", finding.memory->allocated_at, root));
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
  for (const Finding& finding : report.findings()) {
    run["results"].push_back(result_of(finding, source_root));
  }
  const Json log = {{"$schema", "https://json.schemastore.org/sarif-2.1.0.json"},
                    {"version", "2.1.0"},
                    {"runs", Json::array({run})}};
  return dump_json(log, 2) + '\n';
}

}  // namespace vkstale

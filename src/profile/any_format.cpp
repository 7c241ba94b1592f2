#include "profile/any_format.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.hpp"
#include "options/spelling.hpp"
#include "profile/json_format.hpp"
#include "profile/parse_json.hpp"
#include "profile/report_json.hpp"
#include "profile/vulkaninfo_text.hpp"

namespace vkstale {
namespace {

constexpr std::string_view kAcceptedFormats =
    "a profile is vkstale's JSON, the text of `vulkaninfo`, the output of `adb shell cmd gpu "
    "vkjson`, or a report of vulkan.gpuinfo.org";

bool holds_text(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

// Gives a value that is_discarded() if the text is not JSON.
nlohmann::json try_json(std::string_view text) {
  return nlohmann::json::parse(text, nullptr, /*allow_exceptions=*/false, /*ignore_comments=*/true);
}

// A report is often not quite JSON. adb and the loader print their own lines around it, and
// gpuinfo.org leaves line ends in its strings unescaped.
std::string mended_report(std::string_view text) {
  const size_t start = text.starts_with('{') ? 0 : text.find("\n{");
  const size_t end = text.rfind('}');
  if (start == std::string_view::npos || end == std::string_view::npos || end < start) {
    return "";
  }
  std::string mended(text.substr(start, end + 1 - start));
  const auto is_layout = [](char letter) {
    return letter == '\n' || letter == '\r' || letter == '\t';
  };
  std::replace_if(mended.begin(), mended.end(), is_layout, ' ');
  return mended;
}

bool is_own_format(const nlohmann::json& json) {
  return json.contains("heaps") || json.contains("types") ||
         (json.contains("version") && !json.contains("findings"));
}

Profile profile_from_json(const nlohmann::json& json, std::string_view gpu) {
  const std::vector<ReportedGpu> gpus = read_report_json(json);
  if (gpus.empty()) {
    throw InputError(fmt::format("this JSON holds no memory types; {}", kAcceptedFormats));
  }
  return profile_from_report(gpus, gpu);
}

std::string json_mistake(std::string_view text) {
  try {
    parse_json(text);
  } catch (const InputError& error) {
    return error.what();
  }
  return "";
}

Profile profile_from_damaged_json(std::string_view text, std::string_view gpu) {
  const nlohmann::json mended = try_json(mended_report(text));
  if (!mended.is_discarded()) {
    return profile_from_json(mended, gpu);
  }
  throw InputError(
      fmt::format("this device's report is cut short or damaged: {}", json_mistake(text)));
}

// The first line is often the complaint of the tool that should have written the file.
[[noreturn]] void refuse_unknown_text(std::string_view text) {
  if (text.empty()) {
    throw InputError(fmt::format("the file is empty; {}", kAcceptedFormats));
  }
  if (holds_text(text, "gpuinfo.org") && holds_text(lower_case(text), "<html")) {
    throw InputError(fmt::format("this is a web page of gpuinfo.org; {}", kGpuinfoAdvice));
  }
  if (holds_text(text, "VULKANINFO") || holds_text(text, "VULKAN INFO")) {
    throw InputError(
        "the text of vulkaninfo ends before its first GPU; run `vulkaninfo > gpu.txt` again, and "
        "see whether it fails");
  }
  throw InputError(fmt::format("there are no memory types in this file, which begins with {}; {}",
                               in_quotes(text.substr(0, text.find_first_of("\r\n"))),
                               kAcceptedFormats));
}

}  // namespace

Profile parse_any_format(std::string_view text, std::string_view gpu) {
  const nlohmann::json json = try_json(text);
  if (!json.is_discarded()) {
    return is_own_format(json) ? parse_profile(text) : profile_from_json(json, gpu);
  }
  if (holds_text(text, "\"deviceName\"") || holds_text(text, "\"memoryHeaps\"") ||
      holds_text(text, "\"extensionName\"")) {
    return profile_from_damaged_json(text, gpu);
  }
  if (const std::vector<ReportedGpu> gpus = read_vulkaninfo_text(text); !gpus.empty()) {
    return profile_from_report(gpus, gpu);
  }
  const std::string_view content =
      text.substr(std::min(text.find_first_not_of(" \t\r\n"), text.size()));
  if (content.starts_with('{') || holds_text(content, "\"heaps\"")) {
    return parse_profile(text);  // This names the line of the mistake.
  }
  refuse_unknown_text(content);
}

}  // namespace vkstale

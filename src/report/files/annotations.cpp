#include "report/files/annotations.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/printable.hpp"
#include "report/files/source_root.hpp"
#include "report/files/summary.hpp"

namespace vkstale {
namespace {

// The runner reads %XX in a message, and also in place of the separators in a property.
constexpr std::string_view kSpecialInMessage = "%";
constexpr std::string_view kSpecialInProperty = "%:,";
constexpr std::string_view kEscapedLineFeed = "%0A";

// The result is one line, so no name from the program can begin a command of its own.
std::string escape_for_runner(std::string_view text, std::string_view special) {
  std::string escaped;
  for (const char letter : printable(text)) {
    if (special.find(letter) == std::string_view::npos) {
      escaped += letter;
    } else {
      escaped += fmt::format("%{:02X}", static_cast<int>(letter));
    }
  }
  return escaped;
}

// "file=src/app.cpp,line=12,", or nothing.
std::string place_properties(const Finding& finding, SourceRoot& root) {
  const Frame* frame = main_frame(finding, root);
  if (frame == nullptr || frame->line == 0 || root.path_within(frame->file).empty()) {
    return {};
  }
  const std::string path = root.path_within(frame->file);
  return fmt::format("file={},line={},", escape_for_runner(path, kSpecialInProperty), frame->line);
}

std::string annotation_of(const Finding& finding, SourceRoot& root) {
  std::vector<std::string> lines = describe_details(finding);
  if (const std::string place = describe_place(finding); !place.empty()) {
    lines.insert(lines.begin(), fmt::format("At: {}", place));
  }
  lines.insert(lines.begin(), finding.message);
  for (std::string& line : lines) {
    line = escape_for_runner(line, kSpecialInMessage);
  }
  return fmt::format("::{} {}title=vkstale {}::{}\n", name_of(level_of(finding.kind)),
                     place_properties(finding, root), name_of(finding.kind),
                     fmt::join(lines, kEscapedLineFeed));
}

}  // namespace

std::string format_annotations(const Report& report, const std::filesystem::path& source_root) {
  SourceRoot root(source_root);
  std::string text;
  for (size_t index = 0; index < report.findings().size(); ++index) {
    if (!report.is_known(index)) {
      text += annotation_of(report.findings()[index], root);
    }
  }
  return text;
}

}  // namespace vkstale

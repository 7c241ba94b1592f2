#include "report/files/markdown.hpp"

#include <fmt/format.h>

#include "report/files/html_text.hpp"
#include "report/files/summary.hpp"

namespace vkstale {
namespace {

// The fence is longer than any run of backticks in the text, so no name can end the block.
std::string code_block(std::string_view lines) {
  std::string fence = "```";
  while (lines.find(fence) != std::string_view::npos) {
    fence += fence;
  }
  return fmt::format("{0}text\n{1}{0}\n", fence, lines);
}

// The whole lines at the start of `text` that fit in `size` bytes.
std::string_view first_lines(std::string_view text, size_t size) {
  const size_t last_line_feed = text.substr(0, size).rfind('\n');
  return text.substr(0, last_line_feed == std::string_view::npos ? 0 : last_line_feed + 1);
}

std::string folded_section(const Finding& finding) {
  const std::string place = describe_place(finding);
  return fmt::format("\n<details><summary>{}: <b>{}</b> {}</summary>\n\n{}\n</details>\n",
                     name_of(level_of(finding.kind)), name_of(finding.kind), html_text(place),
                     code_block(format_finding(finding)));
}

}  // namespace

std::string format_markdown(const Report& report) {
  constexpr size_t kMostSummaryBytes = kMostMarkdownBytes / 10;
  constexpr size_t kRoomForLastLine = 200;
  const std::string summary = format_summary(report, Colour::kOff);
  std::string page = fmt::format("### vkstale: {}\n\n{}", describe_verdict(report),
                                 code_block(first_lines(summary, kMostSummaryBytes)));
  size_t left_out = 0;
  for (size_t index = 0; index < report.findings().size(); ++index) {
    if (report.is_known(index)) {
      continue;
    }
    const std::string section = folded_section(report.findings()[index]);
    if (page.size() + section.size() + kRoomForLastLine <= kMostMarkdownBytes) {
      page += section;
    } else {
      ++left_out;
    }
  }
  if (left_out > 0) {
    page += fmt::format("\nFindings that do not fit on this page: {}.\n", left_out);
  }
  return page;
}

}  // namespace vkstale

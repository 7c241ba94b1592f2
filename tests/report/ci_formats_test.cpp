// The annotations and the Markdown summary.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>

#include "report/files/annotations.hpp"
#include "report/files/markdown.hpp"
#include "tests/report/sample.hpp"

namespace vkstale::test {
namespace {

Report report_with(const Finding& finding) {
  Report report;
  report.add(finding);
  return report;
}

TEST(Annotations, AreOnTheInnermostLineUnderTheRoot) {
  const std::string text = format_annotations(report_with(sample_finding()), "/src");
  EXPECT_THAT(text, testing::StartsWith("::error file=io/download.cpp,line=12,title=vkstale "
                                        "missing-invalidate::The host read a stale word.%0A"));
  EXPECT_THAT(text, testing::HasSubstr("%0AFix: vkInvalidateMappedMemoryRanges"));
}

TEST(Annotations, NameNoFileOutsideTheRoot) {
  const std::string text = format_annotations(report_with(sample_finding()), "/elsewhere");
  EXPECT_THAT(text, testing::StartsWith("::error title="));
  EXPECT_THAT(text, testing::HasSubstr("At: download.cpp:12"));
}

TEST(Annotations, KeepNamesFromBecomingCommandsOrProperties) {
  Finding finding = sample_finding("100%\n::notice::hello");
  finding.stack[1].file = "/src/a,line=1::b.cpp";
  const std::string text = format_annotations(report_with(finding), "/src");
  EXPECT_THAT(text, testing::StartsWith("::error file=a%2Cline=1%3A%3Ab.cpp,line=12,"));
  EXPECT_THAT(text, testing::HasSubstr("100%25"));
  EXPECT_EQ(std::count(text.begin(), text.end(), '\n'), 1);
}

TEST(CiFormats, LeaveOutTheFindingsOfTheBaseline) {
  Report report = report_with(sample_finding());
  report.compare_with(report_with(sample_finding()));
  EXPECT_EQ(format_annotations(report, "/src"), "");
  EXPECT_THAT(format_markdown(report), testing::Not(testing::HasSubstr("<details>")));
}

TEST(Markdown, KeepsNamesFromBecomingMarkup) {
  Finding finding = sample_finding("```");
  finding.stack[1].function = "read<img>";
  const std::string page = format_markdown(report_with(finding));
  EXPECT_THAT(page, testing::StartsWith("### vkstale: 1 error, 0 warnings\n"));
  EXPECT_THAT(page, testing::HasSubstr("read&lt;img&gt;</summary>\n\n``````text\n"));
}

TEST(Markdown, CountsTheFindingsThatDoNotFit) {
  Report report;
  for (uint32_t line = 1; line <= 30; ++line) {
    Finding finding = unflushed_write(line, 1);
    finding.fix = std::string(kMostMarkdownBytes / 20, 'x');
    report.add(finding);
  }
  const std::string page = format_markdown(report);
  EXPECT_LE(page.size(), kMostMarkdownBytes);
  EXPECT_THAT(page, testing::EndsWith("do not fit on this page: 11.\n"));
}

}  // namespace
}  // namespace vkstale::test

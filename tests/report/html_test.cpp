// What the HTML report holds. tests/cli/browser_test.cpp checks how it is laid out.
#include "report/files/html.hpp"

#include <gmock/gmock.h>

#include "report/files/foreign_culprit.hpp"
#include "sample.hpp"
#include "scratch.hpp"

namespace vkstale::test {
namespace {

using testing::HasSubstr;
using testing::Not;

std::string page_of(const Finding& finding, int status = 0) {
  Report report;
  report.add(Run{{"app"}, status});
  report.add(finding);
  return format_html(report);
}

Finding race_with(std::vector<TimelineEvent> timeline) {
  Finding race = sample_race();
  race.timeline = std::move(timeline);
  return race;
}

const TimelineEvent kRacingSubmit{"host", "submit", "Submits", true};
const TimelineEvent kRacingWrite{"host", "access", "Changes", true};
const TimelineEvent kNeededWait{"host", "wait", "Waits", true};
const TimelineEvent kRacingWork{"queue 0x10", "work", "Runs", true};

TEST(HtmlHeader, DoesNotShowAStatusOf0ForARunThatErrorsFail) {
  EXPECT_THAT(page_of(sample_finding()), Not(HasSubstr("status")));
}

TEST(HtmlHeader, IsNotGreenIfTheCommandFailed) {
  Report report;
  report.add(Activity::kDevice, 1);
  report.add(Activity::kCheckedBytes, 64);
  ASSERT_THAT(format_html(report), HasSubstr("<header class=\"good\">"));
  for (const int status : {0, 139, 0, 0}) {
    report.add(vkstale::Run{{"app"}, status});
  }
  const std::string page = format_html(report);
  EXPECT_THAT(page, HasSubstr("<header class=\"warning\">"));
  EXPECT_THAT(page, HasSubstr("4 runs; the command failed in 1"));
  EXPECT_THAT(page, HasSubstr("The command failed with status 139."));
}

TEST(HtmlBaseline, NewFindingsComeFirstAndKnownOnesAloneDoNotMakeThePageRed) {
  Report baseline;
  baseline.add(sample_finding());
  Report report = baseline;
  report.compare_with(baseline);
  EXPECT_THAT(format_html(report), Not(HasSubstr("class=\"error")));

  report = baseline;
  report.add(sample_race());
  report.compare_with(baseline);
  const std::string page = format_html(report);
  EXPECT_THAT(page, HasSubstr("<header class=\"error\">"));
  EXPECT_THAT(page, HasSubstr("1 known, 1 new, 0 gone"));
  EXPECT_THAT(
      page, testing::ContainsRegex("class=\"error\">\n<h2>.*write-in-flight <span[^>]*>new<.*"
                                   "class=\"known\">\n<h2>.*missing-invalidate <span[^>]*>known<"));
  EXPECT_THAT(page_of(sample_race()), Not(HasSubstr("class=\"state\"")));
}

TEST(HtmlFinding, ListsEachCallPathWithItsStack) {
  Finding other_path = sample_finding();
  other_path.stack.back() = {"<b>retry()", "/src/retry.cpp", 7, "/build/app", 0x1400};
  Report report;
  report.add(sample_finding());
  EXPECT_THAT(format_html(report), Not(HasSubstr("Call paths")));
  report.add(other_path);
  const std::string page = format_html(report);
  EXPECT_EQ(occurrences(page, "<details class=\"path\">"), 2U);
  EXPECT_THAT(page, HasSubstr("<li>&lt;b&gt;retry() <small>/src/retry.cpp:7"));
}

TEST(HtmlFinding, GivesTheSuppressionOfALibrarysBug) {
  Finding finding = sample_finding();
  finding.stack[1] = {"", "", 0, "/usr/lib/libio.so.1", 0x1234};
  const std::optional<ForeignCulprit> culprit = foreign_culprit_of(finding);
  ASSERT_TRUE(culprit);
  EXPECT_THAT(page_of(finding), HasSubstr("<code>" + culprit->suppression + "</code>"));
}

TEST(HtmlTimeline, IsLeftOutOfAFindingThatHasNone) {
  EXPECT_THAT(page_of(sample_race()), Not(HasSubstr("class=\"timeline\"")));
}

TEST(HtmlTimeline, ShowsTheNeededWaitAsMissingBeforeTheAccessAndAsLateAfterIt) {
  EXPECT_THAT(page_of(race_with({kRacingSubmit, kNeededWait, kRacingWrite, kRacingWork})),
              HasSubstr(R"(class="event missing" style="grid-area:3/1")"));
  EXPECT_THAT(page_of(race_with({kRacingSubmit, kRacingWrite, kNeededWait, kRacingWork})),
              HasSubstr(R"(class="event late" style="grid-area:4/1")"));
}

TEST(HtmlTimeline, NamesTheLineOfTheWriteOnlyIfTheFindingKnowsIt) {
  Finding race = race_with({kRacingSubmit, kRacingWrite, kRacingWork});
  EXPECT_THAT(page_of(race), HasSubstr("Submits</span> <code>draw.cpp:90 in app::draw"));
  EXPECT_THAT(page_of(race), HasSubstr("Changes</span> <code>download.cpp:12"));

  race.culprit = "submit";
  race.stack = std::exchange(race.submitted_at, {});
  EXPECT_THAT(page_of(race), HasSubstr("Submits</span> <code>draw.cpp:90 in app::draw"));
  EXPECT_THAT(page_of(race), HasSubstr("Changes</span></p>"));
}

TEST(HtmlTimeline, MakesNoMarkupOfAnyFieldAndStaysSmallWhateverAReportHolds) {
  std::vector<TimelineEvent> events;
  for (size_t index = 0; index < 5000; ++index) {
    const std::string lane = "\"><blink>" + std::to_string(index);
    events.push_back({lane, index % 2 == 0 ? "submit" : "\"><blink>", "<blink>\x1b", true});
  }
  const std::string page = page_of(race_with(events));
  EXPECT_THAT(page, Not(HasSubstr("<blink")));
  EXPECT_THAT(page, HasSubstr("&lt;blink&gt;\\x1b"));
  EXPECT_THAT(page, HasSubstr("without its first 4952 events"));
  EXPECT_EQ(occurrences(page, "class=\"event "), 48U);
}

}  // namespace
}  // namespace vkstale::test

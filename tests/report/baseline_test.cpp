// What stays the same about a finding from one build to the next: baselines and fingerprints.
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "report/files/json_reader.hpp"
#include "report/files/json_writer.hpp"
#include "report/files/sarif.hpp"
#include "report/files/summary.hpp"
#include "tests/report/sample.hpp"

namespace vkstale::test {
namespace {

using Findings = std::vector<Finding>;

// As it is after a trip through a file.
Report stored(const Findings& findings) {
  Report report;
  for (const Finding& finding : findings) {
    report.add(finding);
  }
  return parse_report(format_json(report));
}

std::string compared(const Findings& current, const Findings& baseline) {
  Report report = stored(current);
  report.compare_with(stored(baseline));
  const std::string text = describe_baseline(report);
  return text.substr(text.find(": ") + 2);
}

// As it is after lines were added to the top of each file, and with another build folder.
Finding edited(Finding finding) {
  for (const StackInfo& stack : kStacks) {
    for (Frame& frame : *editable_frames_of(finding, stack)) {
      frame.line += 2;
      frame.module_offset += 0x700;
      frame.file = "/elsewhere" + frame.file;
      frame.module = "/elsewhere" + frame.module;
    }
  }
  return finding;
}

Finding as_first_released(Finding finding) {
  finding = has_gained_line(finding) ? without_line(finding) : finding;
  finding.created_at.clear();
  finding.is_ungrouped = true;
  return finding;
}

TEST(Baseline, KnowsItsFindingsAfterAnEditAndByAnotherPath) {
  EXPECT_EQ(compared({edited(stale_download(2)), edited(unflushed_write(20, 10))},
                     {unflushed_write(20, 10), stale_download(1)}),
            "2 known, 0 new, 0 gone");
}

TEST(Baseline, CountsWhatIsNewAndWhatIsGone) {
  EXPECT_EQ(compared({stale_download(1)}, {unflushed_write(20, 10)}), "0 known, 1 new, 1 gone");
  Finding elsewhere = stale_download(1);
  elsewhere.stack[0].function = "screenshot";
  EXPECT_EQ(compared({elsewhere}, {stale_download(1)}), "0 known, 1 new, 1 gone");
}

TEST(Baseline, DoesNotExcuseASecondBugInTheSameFunction) {
  const Finding known = unflushed_write(20, 10);
  const Finding second = unflushed_write(25, 15);
  for (const Finding& old : {known, without_line(known)}) {
    EXPECT_EQ(compared({edited(second), edited(known)}, {old}), "1 known, 1 new, 0 gone");
    EXPECT_EQ(compared({without_line(second), known}, {old}), "1 known, 1 new, 0 gone");
  }
}

TEST(Baseline, TellsWhichOfTwoBugsInAFunctionIsTheNewOne) {
  Finding known = unflushed_write(20, 10);
  known.memory->size = 4096;
  // The new bug has the lines that the known one had before the edit.
  Report report = stored({unflushed_write(20, 10), edited(known)});
  report.compare_with(stored({known}));
  EXPECT_THAT(report.baseline()->is_known, testing::ElementsAre(false, true));
}

TEST(Baseline, KnowsABugWhicheverReportHasItsLine) {
  const Findings with_lines{unflushed_write(20, 10), unflushed_write(21, 10)};
  const Findings without{edited(without_line(with_lines[0]))};
  EXPECT_EQ(compared(with_lines, without), "2 known, 0 new, 0 gone");
  EXPECT_EQ(compared(without, with_lines), "1 known, 0 new, 0 gone");
}

TEST(Baseline, OfTheFirstReleaseKnowsBothBugsBehindItsOneSubmit) {
  const Findings old{as_first_released(unflushed_write(20, 10))};
  EXPECT_EQ(
      compared({edited(unflushed_write(20, 10)), edited(without_line(unflushed_write(22, 11)))},
               old),
      "2 known, 0 new, 0 gone");

  Finding other_submit = unflushed_write(40, 12);
  other_submit.submitted_at[1].line = 41;
  EXPECT_EQ(compared({other_submit, unflushed_write(20, 10)}, old), "1 known, 1 new, 0 gone");
}

TEST(Baseline, OfTheFirstReleaseHasAFindingForEachPathAndNoneIsGone) {
  Findings old;
  Findings current;
  for (uint32_t caller = 1; caller <= 2 * kMaxPaths; ++caller) {
    old.push_back(as_first_released(stale_download(caller)));
    current.push_back(edited(stale_download(caller)));
  }
  EXPECT_EQ(stored(old).findings().size(), old.size());
  EXPECT_EQ(compared(current, old), "1 known, 0 new, 0 gone");

  Finding by_new_caller = stale_download(1);
  by_new_caller.stack[1] = by_new_caller.memory->allocated_at[1] = at("new_test", 1);
  EXPECT_EQ(compared({by_new_caller}, old), "1 known, 0 new, 0 gone");
}

TEST(Baseline, NeverExcusesSightingsThatWereOnlyCounted) {
  const Findings remainder{remainder_finding(FindingKind::kMissingFlush, 3)};
  EXPECT_THAT(compared(remainder, remainder), testing::StartsWith("0 known, 1 new"));
}

std::vector<std::string> fingerprints(const Findings& findings) {
  const auto log = nlohmann::json::parse(format_sarif(stored(findings), "/src"));
  std::vector<std::string> values;
  for (const auto& result : log["runs"][0]["results"]) {
    values.push_back(result["partialFingerprints"]["vkstale/v1"]);
  }
  return values;
}

TEST(Fingerprints, DifferWithinAFunctionAndOutliveEditsAndTheOrderOfSightings) {
  const Finding vertices = without_line(unflushed_write(20, 10));
  const Finding indices = without_line(unflushed_write(22, 11));
  const std::vector<std::string> before = fingerprints({vertices, indices, stale_download(1)});
  EXPECT_NE(before.at(0), before.at(1));
  EXPECT_THAT(fingerprints({edited(stale_download(2)), edited(indices), edited(vertices)}),
              testing::ElementsAre(before[2], before[1], before[0]));
}

TEST(Fingerprints, OutliveANewVersionOfAStrippedLibrary) {
  const auto read_in = [](const char* module, uint64_t offset) {
    return fingerprints({{.culprit = "read", .stack = {{"", "", 0, module, offset}}}});
  };
  EXPECT_EQ(read_in("libavutil.so.57", 0x9806c), read_in("libavutil.so.59", 0xa0000));
  EXPECT_NE(read_in("libavutil.so.57", 0x9806c), read_in("libplacebo.so.208", 0x9806c));
}

}  // namespace
}  // namespace vkstale::test

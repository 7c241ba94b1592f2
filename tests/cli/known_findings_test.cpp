// Living with findings: how a run groups them, its suppressions, and its baseline.
#include "tests/cli/shell.hpp"

namespace vkstale::test {
namespace {

using testing::ContainsRegex;

using Grouping = Shell;

TEST_F(Grouping, MakesTwoFindingsOfTwoBugsBehindOneSubmit) {
  EXPECT_THAT(sh("vkstale run -- subject forget_two_flushes_behind_one_submit").err,
              HasSubstr("2 errors"));
}

TEST_F(Grouping, ListsThePathsOfOneBugFromAllProcessesUnderIt) {
  const Outcome outcome =
      sh("vkstale run -- sh -c 'subject lose_host_write; subject lose_host_write_by_two_paths'");
  EXPECT_THAT(outcome.err, HasSubstr("1 error"));
  EXPECT_THAT(outcome.err, HasSubstr("(seen 3 times)\n    once from subject.cpp:"));
}

class Suppressing : public Shell {
 protected:
  Outcome run(const std::string& rules, const std::string& command) const {
    scratch.write("rules", rules);
    return sh("vkstale run --suppressions rules -- " + command);
  }
};

TEST_F(Suppressing, ByTheLineThatTheSummaryOffersForALibraryWorks) {
  for (const std::string step : {"forget_invalidate_in_library", "forget_flush_in_library"}) {
    const std::string told = sh("vkstale run -- subject " + step).err;
    EXPECT_THAT(told, HasSubstr(" the library libsubject_library.so; if that is not yours"));
    const std::string line = told.substr(told.rfind("\n  "));
    const Outcome outcome = run(line, "subject " + step);
    EXPECT_EQ(outcome.status, 0) << line;
    EXPECT_EQ(findings_in(outcome.err), 0U) << line;
    EXPECT_THAT(run(line, "subject forget_flush forget_invalidate").err, HasSubstr("2 errors"));
  }
}

TEST_F(Suppressing, ByWhatAReportPrintedWorks) {
  sh("vkstale run -- subject forget_invalidate 2>told");
  for (const std::string pick :
       {"grep -m1 ' #.*forget_invalidate' told", "grep -Po 'SUMMARY.* at \\K.*' told",
        "grep -Pom1 'forget_invalidate.*\\(\\Ksubject.0x\\w+' told"}) {
    const std::string pattern = sh(pick).out;
    const Outcome outcome = run("missing-invalidate:" + pattern, "subject forget_invalidate");
    EXPECT_EQ(outcome.status, 0) << pattern;
  }
}

TEST_F(Suppressing, ListsTheLinesThatNoProcessUsed) {
  const Outcome outcome =
      run("*:lose_host_write\n*:^staging$\n# note\n*:absent\n*:forget_flush\n",
          "sh -c 'subject lose_host_write crash; vkstale run subject name=other forget_flush'");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(occurrences(outcome.err, "unused suppression"), 1U);
  EXPECT_THAT(outcome.err, HasSubstr("vkstale: unused suppression at rules:4: *:absent\n"));
}

TEST_F(Suppressing, SaysWhichStackAnUnusedLineWouldMatch) {
  const Outcome outcome = run("*:NamedBuffer", "subject forget_flush");
  EXPECT_EQ(outcome.status, 66);
  EXPECT_THAT(outcome.err, ContainsRegex("would match as missing-flush@[a-z]+:NamedBuffer"));
}

TEST_F(Suppressing, ByTheWriteTakesBackTheSightingsThatLackedIt) {
  const std::string rule = "missing-flush@written:unflushed_write";
  const Outcome outcome = run(rule, "suspecting_program report_submit report_write report_write");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, HasSubstr("3 suppressed sightings"));
  EXPECT_THAT(outcome.err, HasSubstr("a finding above does not count"));
  EXPECT_EQ(run(rule, "suspecting_program report_submit").status, 66);
}

class WithBaseline : public Shell {
 protected:
  WithBaseline() { sh("vkstale run --json old.json -- subject forget_flush lose_host_write"); }
};

TEST_F(WithBaseline, ARunOfKnownFindingsPassesQuietlyAndStillRecordsThem) {
  const Outcome outcome =
      sh("vkstale run --baseline old.json --json new.json --sarif - -- subject forget_flush");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(findings_in(outcome.err), 0U);
  EXPECT_THAT(outcome.err, HasSubstr("against the baseline: 1 known, 0 new, 1 gone"));
  EXPECT_THAT(outcome.out, HasSubstr(R"("baselineState": "unchanged")"));
  EXPECT_THAT(scratch.read("new.json"), HasSubstr(R"("baseline": "known")"));
  EXPECT_EQ(sh("jsonschema '" SOURCE_ROOT "/docs/report.schema.json' -i new.json").status, 0);
}

TEST_F(WithBaseline, OnlyANewErrorIsPrintedAndFails) {
  for (const char* script : {"vkstale run --baseline old.json --json new.json -- subject "
                             "forget_flush forget_invalidate 2>&1",
                             "vkstale report --baseline old.json new.json"}) {
    const Outcome outcome = sh(script);
    EXPECT_EQ(outcome.status, 66) << script;
    EXPECT_EQ(findings_in(outcome.out), 1U) << script;
    EXPECT_THAT(outcome.out, HasSubstr("1 known, 1 new, 1 gone\n  missing-invalidate at"));
  }
  EXPECT_EQ(sh("vkstale report --baseline new.json new.json").status, 0);
}

TEST_F(WithBaseline, WarningsAndTheCommandsStatusCountAsEver) {
  const std::string run = "vkstale run --baseline old.json ";
  EXPECT_EQ(sh(run + "subject lose_device_write").status, 0);
  EXPECT_EQ(sh(run + "--warnings-as-errors subject lose_device_write").status, 66);
  EXPECT_EQ(sh(run + "subject forget_flush crash").status, 137);
}

TEST_F(WithBaseline, ABadFileOrAHaltIsRefusedBeforeTheCommandStarts) {
  EXPECT_THAT(sh("vkstale run --baseline absent touch started").err, HasSubstr("absent: cannot"));
  EXPECT_THAT(sh("vkstale run --baseline old.json --halt-on-error touch started").err,
              HasSubstr("cannot be used with halt_on_error"));
  EXPECT_FALSE(scratch.has("started"));
}

}  // namespace
}  // namespace vkstale::test

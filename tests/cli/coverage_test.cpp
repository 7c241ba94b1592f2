// What a run says of how much it checked, and the flags that fail a run that checked nothing.
#include "tests/cli/shell.hpp"

namespace vkstale::test {
namespace {

using Coverage = Shell;

TEST_F(Coverage, RequireCheckedPassesARunThatWatchedNonCoherentMemory) {
  EXPECT_EQ(sh("vkstale run --require-checked -- subject round_trip").status, 0);
}

TEST_F(Coverage, RequireCheckedPassesARunThatCheckedCoherentMemoryForRaces) {
  const Outcome outcome = sh("vkstale run --require-checked -- subject use_coherent_memory");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, HasSubstr("its coherent memory was checked for races"));
}

TEST_F(Coverage, SaysWhenCoherenceIsNotAmongTheChecks) {
  const Outcome outcome = sh("vkstale run --checks races -- subject forget_flush");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, HasSubstr("missing flushes and invalidates were not reported"));
}

TEST_F(Coverage, RequireCheckedFailsEveryRunThatWatchedNoMemory) {
  for (const std::string rest :
       {"-- true", "-- subject", "--checks coherence subject use_coherent_memory",
        "--watch=0 subject round_trip", "-- env VKSTALE_OPTIONS=watch=0 subject round_trip"}) {
    const Outcome outcome = sh("vkstale run --require-checked " + rest);
    EXPECT_EQ(outcome.status, 1) << rest;
    EXPECT_THAT(outcome.err, HasSubstr("no mapped memory was checked")) << rest;
    EXPECT_EQ(sh("vkstale run " + rest).status, 0) << rest;
  }
}

TEST_F(Coverage, AFailingCommandKeepsItsStatusUnderRequireChecked) {
  EXPECT_EQ(sh("vkstale run --require-checked -- sh -c 'exit 3'").status, 3);
}

TEST_F(Coverage, CountsEachSubmissionThatCouldNotBeHeld) {
  const Outcome outcome = sh("vkstale run -- subject submit_three_that_are_not_held");
  EXPECT_THAT(outcome.err, HasSubstr("not checked (not-held, 3 times)"));
}

TEST_F(Coverage, CountsAPageOfStaleWordsThatLostItsGuard) {
  const Outcome outcome = sh("vkstale run -- subject measure_string_beside_stale_words");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, HasSubstr("not checked (cannot-step, "));
}

TEST_F(Coverage, AChildThatTurnsWatchingOffIsCountedInEveryFormat) {
  const Outcome outcome =
      sh("vkstale run --json 1.json --html page -- sh -c "
         "'subject round_trip; VKSTALE_OPTIONS=watch=0 subject round_trip round_trip'");
  EXPECT_THAT(outcome.err, HasSubstr("checked 16384 mapped bytes, 3 submissions"));
  EXPECT_THAT(outcome.err, HasSubstr("not checked (not-watched, 2 times)"));
  EXPECT_THAT(scratch.read("page"), HasSubstr("<b>16384</b> mapped bytes checked"));
  EXPECT_THAT(scratch.read("page"), HasSubstr("not checked (not-watched, 2 times)"));

  const Outcome merged = sh("vkstale report 1.json 1.json");
  EXPECT_THAT(merged.out, HasSubstr("checked 32768 mapped bytes, 6 submissions"));
  EXPECT_THAT(merged.out, HasSubstr("not checked (not-watched, 4 times)"));
  EXPECT_EQ(sh("jsonschema '" SOURCE_ROOT "/docs/report.schema.json' -i 1.json").status, 0);
}

TEST_F(Coverage, SuggestsADeviceTypeOnlyIfADeviceWasListedAndNeverOpened) {
  EXPECT_THAT(sh("vkstale run -- subject list_devices_only").err, HasSubstr("--device-type"));
  EXPECT_THAT(sh("vkstale run -- true").err, Not(HasSubstr("--device-type")));
  EXPECT_THAT(sh("vkstale run -- subject").err, Not(HasSubstr("--device-type")));
}

}  // namespace
}  // namespace vkstale::test

// A suspected sighting becomes a finding only if its process ends without withdrawing it.
#include "tests/cli/shell.hpp"

namespace vkstale::test {
namespace {

class Suspicion : public Shell {
 protected:
  Outcome run(const std::string& steps, const std::string& flags = "") const {
    return sh("vkstale run " + flags + " -- suspecting_program " + steps);
  }
};

TEST_F(Suspicion, ThatIsLeftOpenFailsTheRunHoweverItsProcessEnds) {
  for (const std::string ending : {"", "_exit", "crash"}) {
    const Outcome outcome = run("suspect " + ending);
    EXPECT_EQ(outcome.status, 66) << ending;
    EXPECT_EQ(occurrences(outcome.err, "The host read too early."), 1U) << ending;
    EXPECT_THAT(outcome.err, HasSubstr("1 error, 0 warnings\n  read-in-flight at")) << ending;
  }
}

TEST_F(Suspicion, ThatIsWithdrawnIsNeverHaltedOnListedOrPrinted) {
  const Outcome outcome = run("suspect list withdraw withdraw", "--halt-on-error");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(outcome.out, "0 listed\n");
  EXPECT_THAT(outcome.err, Not(HasSubstr("read-in-flight")));
}

TEST_F(Suspicion, IsOneFindingWithTheSightingsThatWereReportedAtItsSite) {
  EXPECT_THAT(run("suspect withdraw report").err, HasSubstr("(seen once)"));
  const Outcome outcome = run("suspect withdraw report suspect");
  EXPECT_EQ(findings_in(outcome.err), 1U);
  EXPECT_THAT(outcome.err, HasSubstr("(seen 2 times)"));
}

TEST_F(Suspicion, IsToldWithItsOwnStackAndNotThatOfAnEarlierPath) {
  const Outcome outcome = run("poll_legally suspect_through_accessor");
  EXPECT_EQ(findings_in(outcome.err), 1U);
  EXPECT_THAT(outcome.err, Not(HasSubstr("::poll_legally()")));
}

TEST_F(Suspicion, IsDroppedIfItIsSuppressedOrItsFamilyIsOff) {
  scratch.write("rules", "read-in-flight:results");
  EXPECT_EQ(run("suspect", "--suppressions rules").status, 0);
  EXPECT_EQ(run("suspect", "--checks coherence").status, 0);
  EXPECT_EQ(run("suspect", "--checks coherence,races").status, 66);
}

TEST_F(Suspicion, ThatComesAndGoesDoesNotGrowTheChannel) {
  const Outcome outcome = sh(R"sh(vkstale run -- sh -c '
    size() { eval stat -c %s "$VKSTALE_CHANNEL"; }
    suspecting_program suspect withdraw && before=$(size) &&
      suspecting_program poll_often && test "$before" = "$(size)"')sh");
  EXPECT_EQ(outcome.status, 0) << outcome.err;
}

TEST_F(Suspicion, AtMoreSitesThanAreToldApartStillFailsTheRun) {
  const Outcome outcome = run("suspect_many_sites crash");
  EXPECT_EQ(outcome.status, 66);
  EXPECT_THAT(outcome.err, HasSubstr("501 errors"));
}

TEST_F(Suspicion, IsNotAForkedChildsToWithdrawOrToLeaveOpen) {
  EXPECT_EQ(run("suspect withdraw_in_child crash").status, 66);
  EXPECT_EQ(run("suspect withdraw_in_child withdraw").status, 0);
  EXPECT_EQ(findings_in(sh("suspecting_program suspect suspect_in_child withdraw").err), 1U);
}

TEST_F(Suspicion, OfAProcessThatOutlivesTheRunIsLeftToThatProcess) {
  const Outcome outcome = sh(R"sh(
    mkfifo input output
    vkstale run -- sh -c '
      suspecting_program suspect suspect_in_child wait_for_input <input >output 2>own &
      read waiting <output' 3>&- &
    exec 3>input
    wait $!
    exec 3>&-
    until grep -q SUMMARY own; do sleep 0.01; done
    cat own)sh");
  EXPECT_EQ(findings_in(outcome.err), 1U);
  EXPECT_THAT(outcome.err, HasSubstr("read-in-flight at 0x10ff"));
  EXPECT_THAT(outcome.out, HasSubstr("read-in-flight at 0xfff"));
}

TEST_F(Suspicion, FailsEachOfTwoNestedRunsAndIsPrintedOnce) {
  const Outcome outcome =
      sh("vkstale run -- sh -c 'vkstale run -- suspecting_program suspect; echo $?'");
  EXPECT_EQ(outcome.status, 66);
  EXPECT_EQ(outcome.out, "66\n");
  EXPECT_EQ(findings_in(outcome.err), 1U);
}

TEST_F(Suspicion, OutsideARunIsPrintedAfterTheProgramsOwnExitHandlers) {
  EXPECT_EQ(findings_in(sh("suspecting_program suspect suspect").err), 1U);
  EXPECT_EQ(sh("suspecting_program withdraw_at_exit suspect").err, "");
}

}  // namespace
}  // namespace vkstale::test

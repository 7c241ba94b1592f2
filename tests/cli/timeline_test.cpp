// The events that the driver tells of a race.
#include "shell.hpp"

namespace vkstale::test {
namespace {

class RaceTimeline : public Shell {
 protected:
  // A line for each event. Culprits have a star, and queues are numbered as they appear.
  std::string events_of(const std::string& race, const std::string& flags = "") const {
    return sh("vkstale run " + flags + " --json race.json -- racing_program " + race +
              R"jq( >/dev/null
jq -r '.findings[].timeline | map(.lane) as $lanes
  | (reduce $lanes[] as $lane (["host"]; . + ([$lane] - .))) as $order
  | .[] | .lane as $lane
  | "\(if $lane == "host" then $lane else "queue\($order | index($lane))" end)"
    + " \(.what)\(if .is_culprit then "*" else "" end): \(.label)"' race.json)jq")
        .out;
  }
};

TEST_F(RaceTimeline, HasTheSubmitTheWriteTheLateWaitAndTheWork) {
  const std::string events = R"(host submit*: Submits #1, which signals fence "this frame"
host access*: Changes bytes 0..4
host wait*: Too late: waits for fence "this frame"
queue1 work*: Runs #1, which uses the changed bytes in vkCmdCopyBuffer
)";
  EXPECT_EQ(events_of("wait_late"), events);
  EXPECT_EQ(events_of("race_long_after_the_submit"), events);
}

TEST_F(RaceTimeline, ShowsWhatTheWrongWaitCoveredOnItsOwnQueue) {
  EXPECT_EQ(events_of("wait_for_other_queue", "--origins"),
            R"(host submit*: Submits #1, which signals value 5 of semaphore "this frame"
host submit: Submits #2, which signals fence "last frame"
queue1 work: Runs #2
host wait: Waits for fence "last frame", which covers #2 and not #1
host access*: Changes bytes 0..4
host wait*: Too late: waits for value 5 of semaphore "this frame"
queue2 work*: Runs #1, which uses the changed bytes in vkCmdCopyBuffer
)");
}

TEST_F(RaceTimeline, PutsATrappedAccessOnItsOwnSideOfAnotherWait) {
  using testing::ContainsRegex;
  EXPECT_THAT(events_of("wait_for_last_frame", "--origins"),
              ContainsRegex("and not #2\nhost access.: Changes bytes 0..4\n"));
  EXPECT_THAT(events_of("write_before_both_waits", "--origins"),
              ContainsRegex("Changes bytes 0..4\n.*and not #2\n"));
  EXPECT_THAT(events_of("read_a_word_too_soon"), ContainsRegex("Reads bytes 0..4\n.*and not #2\n"));
}

TEST_F(RaceTimeline, ClaimsNoExactTimeForAWriteThatOnlyAComparisonFound) {
  EXPECT_THAT(events_of("write_before_both_waits"),
              HasSubstr("Changes bytes 0..4, here or at any time since #2 was submitted"));
}

TEST_F(RaceTimeline, TellsAWaitForIdleFromNoWaitAtAll) {
  EXPECT_THAT(events_of("wait_for_idle"), HasSubstr("Too late: waits for a queue to be idle\n"));
  EXPECT_EQ(events_of("never_wait"), R"(host submit*: Submits #1, which signals fence "this frame"
host wait*: Missing: a wait for fence "this frame"
host access*: Changes bytes 0..4
queue1 work*: Runs #1, which uses the changed bytes in vkCmdCopyBuffer
)");
}

TEST_F(RaceTimeline, SaysOfWorkThatIsStillHeldThatItHasYetToRun) {
  EXPECT_THAT(events_of("read_all_too_soon"),
              testing::EndsWith("queue1 work*: Has yet to run #1, which writes these bytes\n"));
  EXPECT_EQ(events_of("free_too_soon"),
            R"(host submit*: Submits #1, which signals fence "this frame"
host wait*: Missing: a wait for fence "this frame"
host free*: Frees the memory
queue1 work*: Has yet to run #1, which uses the freed memory in vkCmdCopyBuffer
)");
}

TEST_F(RaceTimeline, BelongsToOneSightingIfTheReadWasFirstOnlySuspected) {
  EXPECT_THAT(sh("vkstale run -- racing_program read_a_word_too_soon").err,
              HasSubstr("(seen once)"));
}

}  // namespace
}  // namespace vkstale::test

// What the model's programs do not do: share or destroy objects, and race with their own waits.
#include "queue/submission_log.hpp"

#include <gtest/gtest.h>

namespace vkstale {
namespace {

class Log : public testing::Test, SubmissionLog::Listener {
 protected:
  using Lesson = SubmissionLog::Lesson;
  using Points = std::vector<SyncPoint>;

  enum Object : uint64_t { kTimeline = 1, kBinary, kFence, kEvent };

  Log() { log.add_timeline({kTimeline, 0}); }

  Serial add(const SubmissionLog::Submission& submission) {
    log.add(submission);
    return log.next_serial() - 1;
  }

  void on_runnable(Serial) override {}
  void on_retired(Serial) override {}

  SubmissionLog log{*this};
};

TEST_F(Log, AFenceTeachesSomethingOnceForEachSubmit) {
  for (int round = 0; round < 2; ++round) {
    add({.fence = kFence});
    EXPECT_EQ(log.observe_fence(kFence, log.next_serial()), Lesson::kKnownWork);
    EXPECT_EQ(log.observe_fence(kFence, log.next_serial()), Lesson::kNothingNew);
  }
}

TEST_F(Log, AFenceThatWasSubmittedDuringTheWaitRetiresNothing) {
  const Serial asked_at = log.next_serial();
  const Serial serial = add({.fence = kFence});
  EXPECT_EQ(log.observe_fence(kFence, asked_at), Lesson::kUnknownWork);
  EXPECT_FALSE(log.is_known_done(serial));
}

TEST_F(Log, HeldWorkIsNeverTakenToBeDone) {
  const Serial serial = add({.fence = kFence, .is_held = true});
  log.observe_fence(kFence, log.next_serial());
  EXPECT_FALSE(log.is_known_done(serial));
}

TEST_F(Log, ABinarySemaphoreThatNoSubmissionSignalsBlocksNothing) {
  EXPECT_FALSE(log.is_blocked(add({.waits = Points{{kBinary}}})));
}

TEST_F(Log, ABinarySemaphoreLeadsToItsLatestSignalEachTime) {
  for (int round = 0; round < 2; ++round) {
    const Serial signaller = add({.queue = 1, .signals = Points{{kBinary}}, .is_held = true});
    const Serial waiter = add({.queue = 2, .waits = Points{{kBinary}}, .is_held = true});
    EXPECT_EQ(log.next_to_run_for(waiter), signaller);
    log.hand_to_engine(signaller);
    log.hand_to_engine(waiter);
  }
}

TEST_F(Log, AWaitForASharedTimelineIsBlockedUntilItIsSeenToBeDone) {
  log.share(kTimeline);
  const Serial serial = add({.waits = Points{{kTimeline, 1}}, .fence = kFence});
  const Serial next = add({});
  log.signal_from_host({kTimeline, 1});
  EXPECT_TRUE(log.is_blocked(serial));
  log.observe_fence(kFence, log.next_serial());
  EXPECT_TRUE(log.is_known_done(serial));
  EXPECT_FALSE(log.is_blocked(next));
}

TEST_F(Log, AValueOfASharedTimelineRetiresTheSignalsUpToIt) {
  log.share(kTimeline);
  const Serial serial = add({.signals = Points{{kTimeline, 1}}});
  log.observe_timeline({kTimeline, 2});
  EXPECT_TRUE(log.is_known_done(serial));
}

TEST_F(Log, AValueOfASharedTimelineDoesNotRetireAHigherSignal) {
  log.share(kTimeline);
  const Serial serial = add({.signals = Points{{kTimeline, 5}}});
  EXPECT_EQ(log.observe_timeline({kTimeline, 3}), Lesson::kUnknownWork);
  EXPECT_FALSE(log.is_known_done(serial));
}

TEST_F(Log, AValueThatTheHostSignalledDoesNotRetireAHigherSignal) {
  const Serial serial = add({.signals = Points{{kTimeline, 5}}});
  log.signal_from_host({kTimeline, 3});
  log.observe_timeline({kTimeline, 3});
  EXPECT_FALSE(log.is_known_done(serial));
}

TEST_F(Log, AnEventThatTheHostHasResetBlocksAgain) {
  log.change_event_from_host({kEvent, 1});
  EXPECT_FALSE(log.is_blocked(add({.awaited_event = kEvent})));
  log.change_event_from_host({kEvent, 0});
  EXPECT_TRUE(log.is_blocked(add({.awaited_event = kEvent})));
}

TEST_F(Log, AnEventRetiresNothingAndIsNewsOnlyAfterAChangeOrASubmit) {
  const Serial serial = add({.event_changes = Points{{kEvent, 1}}});
  EXPECT_EQ(log.observe_event({kEvent, 1}, log.next_serial()), Lesson::kUnknownWork);
  EXPECT_EQ(log.observe_event({kEvent, 1}, log.next_serial()), Lesson::kNothingNew);
  add({});
  EXPECT_EQ(log.observe_event({kEvent, 1}, log.next_serial()), Lesson::kUnknownWork);
  EXPECT_FALSE(log.is_known_done(serial));
}

TEST_F(Log, WhatWaitedForADestroyedObjectIsDone) {
  const Serial serial = add({.waits = Points{{kTimeline, 1}}});
  log.destroy(kTimeline);
  EXPECT_TRUE(log.is_known_done(serial));
  EXPECT_FALSE(log.has_blocked());
}

TEST_F(Log, StaysBoundedIfTheProgramNeverWaits) {
  constexpr uint64_t kSubmits = 20'000;
  for (uint64_t count = 0; count < kSubmits; ++count) {
    add({.has_commands = true});
  }
  EXPECT_LT(log.outstanding_work(), kSubmits);
  EXPECT_EQ(log.done_through(), kSubmits - log.outstanding_work());
}

}  // namespace
}  // namespace vkstale

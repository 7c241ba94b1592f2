// The late queue over work that only notes what is done to it.
//
// The timer may run any work at any moment on a slow machine. So a test that expects work to stay
// held asks which work ran because the host needed it.
#include "queue/late_queue.hpp"

#include <gmock/gmock.h>

namespace vkstale {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;
using testing::IsSubsetOf;

class HoldingQueue : public testing::Test, SubmissionLog::Listener, LateQueue::Observer {
 protected:
  using Points = std::vector<SyncPoint>;

  static constexpr uint64_t kGate = 1;
  static constexpr uint64_t kLink = 2;
  static constexpr uint64_t kFence = 3;

  class FakeWork final : public HeldWork {
   public:
    FakeWork(HoldingQueue& test, Serial serial) : test_(test), serial_(serial) {}

    void start(bool will_wait) override {
      const LateQueue::Lock lock(test_.mutex);
      (will_wait ? test_.started : test_.released).push_back(serial_);
    }

    bool wait(std::chrono::nanoseconds patience) override {
      if (patience == patience.max()) {
        test_.is_stuck.wait(true);
      }
      return !test_.is_stuck;
    }

   private:
    HoldingQueue& test_;
    Serial serial_;
  };

  HoldingQueue() {
    log.add_timeline({kGate, 0});
    log.add_timeline({kLink, 0});
  }

  Serial hold(SubmissionLog::Submission submission = {}) {
    const Serial serial = log.next_serial();
    submission.is_held = true;
    late.hold(serial, std::make_unique<FakeWork>(*this, serial));
    log.add(submission);
    return serial;
  }

  Serial hold_blocked(uint64_t queue = 0) {
    return hold({.queue = queue, .waits = Points{{kGate, 1}}});
  }
  void open_gate() { log.signal_from_host({kGate, 1}); }

  void wait_until_finished(Serial serial) {
    finished_one.wait(lock, [&] { return !late.has(serial); });
  }

  void set_stuck(bool stuck) {
    is_stuck = stuck;
    is_stuck.notify_all();
  }

  void on_runnable(Serial serial) override { late.on_runnable(serial); }
  void on_retired(Serial) override {}

  void before_start(Serial serial, LateQueue::Cause cause) override {
    EXPECT_EQ(std::exchange(running, serial), 0U) << "two ran at once";
    (cause == LateQueue::Cause::kTimer ? timed : needed).push_back(serial);
  }
  void after_finish(Serial serial) override {
    EXPECT_EQ(std::exchange(running, 0), serial);
    finished_one.notify_all();
  }
  void before_release(Serial) override { EXPECT_EQ(running, 0U); }

  std::vector<Serial> started;
  std::vector<Serial> released;
  std::vector<Serial> needed;
  std::vector<Serial> timed;
  Serial running = 0;
  std::atomic<bool> is_stuck = false;
  std::condition_variable_any finished_one;

  LateQueue::Mutex mutex;
  SubmissionLog log{*this};
  LateQueue late{mutex, log, *this};
  LateQueue::Lock lock{mutex};
};

TEST_F(HoldingQueue, RunsWhatTheTargetNeedsInOrderAndNoMore) {
  const Serial waiter = hold({.queue = 1, .waits = Points{{kLink, 1}}});
  const Serial first = hold({.queue = 2});
  const Serial signaller = hold({.queue = 2, .signals = Points{{kLink, 1}}});
  for (const uint64_t queue : {1, 2, 3}) {
    hold({.queue = queue});
  }
  EXPECT_TRUE(late.run(lock, waiter));
  EXPECT_THAT(needed, IsSubsetOf({first, signaller, waiter}));
  std::erase_if(started, [&](Serial serial) { return serial > signaller; });
  EXPECT_THAT(started, ElementsAre(first, signaller, waiter));
}

TEST_F(HoldingQueue, RunsBlockedWorkThatWasAskedForAsSoonAsItIsFree) {
  const Serial serial = hold_blocked();
  EXPECT_FALSE(late.run(lock, serial));
  EXPECT_THAT(started, IsEmpty());
  open_gate();
  wait_until_finished(serial);
  EXPECT_THAT(needed, ElementsAre(serial));
}

TEST_F(HoldingQueue, GivesUpAtTheDeadlineAndFinishesTheWorkByItself) {
  set_stuck(true);
  const Serial serial = hold();
  EXPECT_FALSE(late.run(lock, serial, std::chrono::steady_clock::now()));
  EXPECT_EQ(late.running(), serial);
  set_stuck(false);
  wait_until_finished(serial);
  EXPECT_THAT(started, ElementsAre(serial));
}

// The timer cannot run it, since the test lets go of the lock only inside a poll that does.
TEST_F(HoldingQueue, RunsWorkThatIsPolledButNeverBlockedWork) {
  const Serial free = hold({.queue = 1});
  const Serial blocked = hold_blocked(2);
  while (started.empty()) {
    late.poll(lock, std::array{blocked});
    late.poll(lock, std::array{free});
  }
  EXPECT_THAT(started, ElementsAre(free));
}

// The first poll runs work that is no longer new, which on a slow machine any work may be.
TEST_F(HoldingQueue, LeavesNewWorkHeldAtItsFirstPoll) {
  bool stayed_held = false;
  for (int attempt = 0; attempt < 100 && !stayed_held; ++attempt) {
    const Serial serial = hold();
    late.poll(lock, std::array{serial});
    stayed_held = late.has(serial);
  }
  EXPECT_TRUE(stayed_held);
}

TEST_F(HoldingQueue, RunsWorkAtTheThirdPollIfThePollsSpanAMillisecond) {
  for (int attempt = 0; attempt < 100 && needed.empty(); ++attempt) {
    const std::array targets{hold()};
    late.poll(lock, targets);
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
    late.poll(lock, targets);
    late.poll(lock, targets);
  }
  EXPECT_FALSE(needed.empty());
}

TEST_F(HoldingQueue, ForgetsWhatTheHostAwaitedOnceTheWaitIsOver) {
  const Points awaited{{kLink, 1}};
  late.await(lock, awaited, [] {});
  const Serial serial = hold({.signals = awaited});
  wait_until_finished(serial);
  EXPECT_THAT(timed, ElementsAre(serial));
}

TEST_F(HoldingQueue, DiscountsNoTimeFromBeforeTheWorkWasRunnable) {
  const Serial serial = hold();
  late.discount_time_since(std::chrono::steady_clock::now() - std::chrono::hours(1));
  EXPECT_TRUE(
      finished_one.wait_for(lock, std::chrono::minutes(1), [&] { return !late.has(serial); }));
}

TEST_F(HoldingQueue, RunsWorkThatNobodyAsksForByItsTimer) {
  const Serial blocked = hold_blocked(1);
  const Serial free = hold({.queue = 2});
  wait_until_finished(free);
  EXPECT_THAT(timed, ElementsAre(free));
  open_gate();
  wait_until_finished(blocked);
  EXPECT_THAT(timed, ElementsAre(free, blocked));
  EXPECT_TRUE(late.empty());
}

// At the first delay, these would take 100 seconds.
TEST_F(HoldingQueue, ShortensTheDelayForAProgramThatKeepsRelyingOnIt) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  for (int count = 0; count < 400; ++count) {
    const Serial serial = hold();
    ASSERT_TRUE(finished_one.wait_until(lock, deadline, [&] { return !late.has(serial); }));
  }
}

TEST_F(HoldingQueue, RunsAllThatIsNotBlocked) {
  const Serial first = hold({.queue = 1});
  const Serial blocked = hold_blocked(1);
  const Serial last = hold({.queue = 2});
  late.run_runnable(lock);
  EXPECT_THAT(started, ElementsAre(first, last));
  EXPECT_TRUE(late.has(blocked));
}

TEST_F(HoldingQueue, ReleasesBlockedWorkInTheOrderOfItsSubmits) {
  const std::vector serials{hold_blocked(2), hold_blocked(1), hold({.queue = 2})};
  late.release_all(lock);
  EXPECT_EQ(released, serials);
  EXPECT_TRUE(late.empty());
}

TEST_F(HoldingQueue, MakesRoomByRunningTheOldestWork) {
  for (int count = 0; count < 100; ++count) {
    hold();
  }
  EXPECT_TRUE(late.make_room(lock));
  EXPECT_FALSE(late.has(30));
  EXPECT_TRUE(std::ranges::is_sorted(started));
  EXPECT_THAT(needed, IsEmpty());
}

TEST_F(HoldingQueue, HasNoRoomWhenTooMuchIsBlocked) {
  for (int count = 0; count < 5000; ++count) {
    hold_blocked();
  }
  EXPECT_FALSE(late.make_room(lock));
}

TEST_F(HoldingQueue, DefersAnActionUntilWhatWasHeldBeforeItHasRun) {
  int actions = 0;
  late.defer([&] { ++actions; });
  EXPECT_EQ(actions, 1);

  const Serial blocked = hold_blocked(1);
  const Serial free = hold({.queue = 2});
  late.defer([&] { ++actions; });
  hold({.queue = 3, .waits = Points{{kGate, 2}}});
  late.run(lock, free);
  EXPECT_EQ(actions, 1);
  open_gate();
  late.run(lock, blocked);
  EXPECT_EQ(actions, 2);
}

TEST_F(HoldingQueue, DoesNotHoldWorkThatAThreadIsAlreadyWaitingFor) {
  late.await(lock, Points{{kFence}}, [&] {
    LateQueue::Lock submitter(mutex);
    const Serial serial = hold({.fence = kFence});
    finished_one.wait(submitter, [&] { return !late.has(serial); });
  });
  EXPECT_THAT(needed, ElementsAre(1));
}

TEST_F(HoldingQueue, StartsNothingDuringAPause) {
  const Serial serial = hold_blocked();
  late.pause(lock, [&] {
    LateQueue::Lock other(mutex);
    open_gate();
    EXPECT_FALSE(
        late.run(other, serial, std::chrono::steady_clock::now() + std::chrono::milliseconds(5)));
    EXPECT_THAT(started, IsEmpty());
  });
  wait_until_finished(serial);
}

TEST_F(HoldingQueue, RunsEachSubmissionOnceAndAloneForSeveralThreads) {
  constexpr size_t kThreads = 4;
  constexpr size_t kRounds = 200;
  const auto submit_and_wait = [this](uint64_t queue) {
    for (size_t round = 0; round < kRounds; ++round) {
      LateQueue::Lock own(mutex);
      const Serial serial = hold({.queue = queue});
      late.poll(own, std::array{serial - 1});
      if (round % 3 == 0) {
        late.run_soon(serial);
      }
      EXPECT_TRUE(late.run(own, serial));
      EXPECT_FALSE(late.has(serial));
    }
  };
  lock.unlock();
  {
    std::vector<std::jthread> threads;
    for (size_t index = 0; index < kThreads; ++index) {
      threads.emplace_back(submit_and_wait, index % 2);
    }
  }
  lock.lock();
  std::ranges::sort(started);
  EXPECT_EQ(started.size(), kThreads * kRounds);
  EXPECT_EQ(std::ranges::adjacent_find(started), started.end());
}

}  // namespace
}  // namespace vkstale

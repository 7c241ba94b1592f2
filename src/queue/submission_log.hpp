// The one record of a device's submissions: what each waits for, which are free to run, how far the
// engine has come with them, and which the host knows to be done. Queues and synchronization
// objects are plain numbers here.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "base/heap.hpp"

namespace vkstale {

// Counts a device's submissions from 1, over all its queues. 0 is none.
using Serial = uint64_t;

// A value of a timeline semaphore, or of an event (1 for set). For a binary semaphore or a fence
// the value means nothing.
struct SyncPoint {
  uint64_t object = 0;
  uint64_t value = 0;
};

// Not thread-safe.
class SubmissionLog {
 public:
  struct Submission {
    uint64_t queue = 0;
    bool has_commands = false;
    std::span<const SyncPoint> waits;
    std::span<const SyncPoint> signals;
    std::optional<uint64_t> awaited_event;  // One that the host may set.
    std::span<const SyncPoint> event_changes;
    uint64_t fence = 0;
    bool is_held = false;  // The engine has not been given it yet.
  };

  // It may ask the log, and must not change it.
  class Listener {
   public:
    virtual ~Listener() = default;
    // The submission needs nothing more from the host. It comes after all that it depends on.
    virtual void on_runnable(Serial serial) = 0;
    // The submission is known to be done, and leaves the log. It may never have been runnable, if
    // what it waited for came in a way that we do not see.
    virtual void on_retired(Serial serial) = 0;
  };

  // What the host learns from a fence, a semaphore or an event.
  enum class Lesson {
    kNothingNew,
    kKnownWork,    // The log now has all that this shows to be done.
    kUnknownWork,  // Some work may be done, and we cannot tell which.
  };

  explicit SubmissionLog(Listener& listener) : listener_(listener) {}

  void add_timeline(SyncPoint initial);
  // Others can signal this timeline unseen, so we never know when a wait for it ends.
  void share(uint64_t semaphore);
  // For an object that is reset, or given another payload.
  void reset(uint64_t object);
  // What waited for the object is done, or it could not be destroyed.
  void destroy(uint64_t object);

  // The submission gets next_serial().
  void add(const Submission& submission);
  void signal_from_host(SyncPoint point);
  void change_event_from_host(SyncPoint point);

  Serial next_serial() const { return next_serial_; }
  bool is_blocked(Serial serial) const;
  bool has_blocked() const;
  bool is_timeline(uint64_t object) const;
  // The last submission to the queue that is not known to be done, or 0.
  Serial last_on(uint64_t queue) const;

  void hand_to_engine(Serial serial);
  // The held submission to run next so that `target`, which is runnable, can run. It may be itself.
  Serial next_to_run_for(Serial target) const;

  // The submission that takes an object to `point`: for a timeline, the first to reach the value.
  // 0 if there is none, or none is needed. A fence keeps its submission until it is reset, even if
  // that is known to be done.
  Serial signaller_of(SyncPoint point) const;
  // Every submission that signals the timeline or changes the event, in order.
  std::vector<Serial> signallers_of(uint64_t object) const;

  // `asked_at` is next_serial() from before the engine was asked: its answer covers no later work.
  Lesson observe_fence(uint64_t fence, Serial asked_at);
  Lesson observe_timeline(SyncPoint point);
  Lesson observe_event(SyncPoint point, Serial asked_at);
  // Without a queue, it is the whole device that is idle.
  void observe_idle(std::optional<uint64_t> queue, Serial asked_at);

  // Every submission up to this one is known to be done.
  Serial done_through() const;
  bool is_known_done(Serial serial) const { return !entries_.contains(serial); }
  // These two count the submissions that have commands.
  uint64_t outstanding_work() const { return outstanding_work_; }
  uint64_t retired_work() const { return retired_work_; }

 private:
  // For each queue, the last of its submissions that must be done before a given one is.
  using Clock = std::pmr::vector<Serial>;

  struct Wait {
    SyncPoint point;
    std::optional<Serial> binary_signaller;  // Nothing for a timeline.
  };

  struct Entry {
    size_t queue = 0;
    bool has_commands = false;
    bool is_held = true;
    uint64_t runnable_order = 0;  // 0 while it is blocked.
    Clock clock{heap()};
    std::pmr::vector<Wait> waits{heap()};
    std::pmr::vector<SyncPoint> signals{heap()};
    std::optional<uint64_t> awaited_event;
    std::pmr::vector<SyncPoint> event_changes{heap()};
  };

  struct Queue {
    uint64_t id = 0;
    std::pmr::deque<Serial> outstanding{heap()};
    size_t runnable = 0;  // These many come first.
    Clock clock{heap()};  // Of the last runnable submission.
  };

  struct Signal {
    uint64_t value;
    Serial serial;
  };

  struct Object {
    bool is_timeline = false;
    bool is_shared = false;
    uint64_t reached = 0;   // By the host, or by work that is known to be done.
    uint64_t promised = 0;  // Once all runnable work is done. An event's state, too.
    std::pmr::vector<Signal> signals{heap()};
    std::optional<uint64_t> last_observed;
    Serial observed_at = 0;
  };

  size_t index_of_queue(uint64_t id);
  const Object* find(uint64_t object) const;
  bool is_satisfied(const Entry& entry) const;
  void promise_signals(const Entry& entry);
  void make_runnable(Queue& queue, Serial serial);
  void unblock();
  void learn_done(Serial serial);
  void retire_oldest(Queue& queue);

  Listener& listener_;
  Serial next_serial_ = 1;
  uint64_t runnable_count_ = 0;
  uint64_t outstanding_work_ = 0;
  uint64_t retired_work_ = 0;
  std::pmr::map<Serial, Entry> entries_{heap()};
  std::pmr::deque<Queue> queues_{heap()};
  std::pmr::unordered_map<uint64_t, Object> objects_{heap()};
};

}  // namespace vkstale

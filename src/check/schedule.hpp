// Finds copies that read unflushed bytes, at the moment when the device becomes free to run them.
//
// That moment is not always the submit: a program may flush later, before it signals the semaphore
// or sets the event that the work waits for. So each queue's steps are kept until what they wait
// for has been signalled, by the host or by a step that was itself set free.
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <unordered_set>

#include "check/command_log.hpp"
#include "check/findings.hpp"

namespace vkstale {

// Thread-safe. Call it before the engine hears of the submit or the signal.
class Schedule {
 public:
  Schedule(const AllocationTable& allocations, Findings& findings)
      : allocations_(allocations), findings_(findings) {}
  ~Schedule();

  // Sparse binds have no order with submits, and so go by a `queue` number of their own.
  void submit(uint64_t queue, std::span<const Batch> batches);

  void add_timeline(TimelinePoint initial);
  // For a semaphore that is imported or exported. Others can signal such a timeline unseen, so we
  // never know when a wait for it ends.
  void share(VkSemaphore semaphore);
  void host_signals(TimelinePoint point);
  void host_changes(EventChange change);

  // An object that is destroyed, or a queue that is idle, holds nothing up any more. What was
  // behind it has run at a time unknown to us, and is dropped unjudged.
  void forget(uint64_t handle);
  void drop_waiting_steps();

 private:
  struct TimelineWait : TimelinePoint {};
  struct TimelineSignal : TimelinePoint {};

  struct Step {
    std::variant<TransferRead, TransferWrite, EventWait, EventChange, TimelineWait, TimelineSignal>
        what;
    std::shared_ptr<const Stack> submit;  // Null while that submit is the call in progress.
  };
  using Steps = std::pmr::deque<Step>;

  void enqueue(Steps& steps, const Batch& batch);
  void run_free_steps();
  bool try_step(const Step& step);
  void judge(const TransferRead& read, const Stack* submit);
  void apply(EventChange change);
  static void drop(Steps& steps, size_t kept);

  const AllocationTable& allocations_;
  Findings& findings_;

  std::mutex mutex_;
  std::pmr::map<uint64_t, Steps> queues_{heap()};
  std::pmr::unordered_map<uint64_t, uint64_t> timelines_{heap()};
  std::pmr::unordered_set<uint64_t> shared_timelines_{heap()};
  std::pmr::unordered_set<uint64_t> set_events_{heap()};
};

}  // namespace vkstale

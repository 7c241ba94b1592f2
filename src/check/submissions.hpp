// A device's submissions, and all that the checks do as those come, run and are waited for.
// The functions are in submissions.cpp, waits.cpp and memory_events.cpp.
#pragma once

#include "check/mappings/mapping_checks.hpp"
#include "check/origins/write_traps.hpp"
#include "check/races/descriptor_sets.hpp"
#include "check/races/races.hpp"
#include "queue/late_queue.hpp"

namespace vkstale {

// One call that gives a queue work.
struct QueueCall {
  using Copy = FunctionRef<std::unique_ptr<HeldWork>(size_t batch)>;

  uint64_t queue;
  std::span<const Batch> batches;  // At least one. The last has the fence.
  uint64_t fence = 0;
  bool may_wait_for_others = false;  // On a semaphore that was imported.

  FunctionRef<VkResult()> forward;    // Makes the call as the program made it.
  FunctionRef<void()> wait_for_idle;  // Until the engine has finished that.
  std::optional<Copy> copy;           // Nothing if the call cannot be put off.
};

// Thread-safe. Call it with no other lock held.
class Submissions final : SubmissionLog::Listener, LateQueue::Observer, GuardOwner {
 public:
  struct Settings {
    bool watch = false;
    bool holds_work = false;  // Needs `watch`.
    bool origins = false;
    Checks checks;
  };

  Submissions(DeviceMemory& memory, const AllocationTable& allocations, Findings& findings,
              MappingChecks& mappings, Settings settings);
  ~Submissions() override;

  bool checks_races() const { return races_.has_value(); }
  bool holds_any() const { return late_ && !late_->empty() && !is_inherited(); }
  DescriptorSets& descriptor_sets() { return descriptor_sets_; }
  // Null without `watch`.
  EngineLoads* engine_loads() { return guards_ ? &loads_ : nullptr; }

  // Giving the device work. Call the host's signals before the engine hears of them.

  VkResult submit(const QueueCall& call);
  void signal_from_host(SyncPoint timeline);
  void change_event_from_host(SyncPoint event);

  // Synchronization objects.

  void add_timeline(SyncPoint initial);
  void set_name(uint64_t object, std::string_view name);
  void share(uint64_t semaphore);
  void reset(uint64_t object);
  void destroy(uint64_t object);

  // Running what is held. Without `races` these only pass the call on.

  // `wait` is the engine's for the same points, and is given a timeout in nanoseconds.
  VkResult wait(std::span<const SyncPoint> points, bool for_all, uint64_t timeout,
                FunctionRef<VkResult(uint64_t)> wait);
  // `ask` reads the value of a timeline, or the state of an event.
  VkResult poll(uint64_t object, FunctionRef<VkResult()> ask);
  // Afterwards the engine has all that was submitted to the queue, or to any.
  void before_idle_wait(std::optional<uint64_t> queue);
  void run_runnable();
  bool holds_user_of(uint64_t object);
  // Afterwards no held work uses the handle.
  void run_users_of(uint64_t object);
  // The same, but blocked work stays held.
  void run_runnable_users_of(uint64_t object);
  // Runs the oldest held work that uses the handle. False if there is none.
  bool run_oldest_user_of(uint64_t object);
  // While `call` lasts, no held work is given to the engine.
  void pause(FunctionRef<void()> call);
  // Runs `action` now, or on any thread once all that is held now has run.
  void defer(std::function<void()> action);

  // What the host learns. Each poisons what the device has written before it returns. Take
  // `asked_at` from now() before asking the engine.

  Serial now();
  void saw_fence(uint64_t fence, Serial asked_at);
  void saw_timeline(SyncPoint point);
  void saw_event(SyncPoint point, Serial asked_at);
  void saw_idle(std::optional<uint64_t> queue, Serial asked_at);
  // Query results and presents: some work has finished, and we cannot tell which.
  void saw_some_work();

  // All work up to here has finished, and its writes have been poisoned.
  Serial seen() const { return seen_.load(std::memory_order_relaxed); }
  bool has_outstanding_work();
  // Those of `written`, all written after `serial`, that no barrier to the host can have followed.
  ByteRange without_host_barrier(uint64_t allocation_id, ByteRange written, Serial serial);

  // Memory.

  void after_map(CheckedAllocation& memory);
  void before_unmap(CheckedAllocation& memory);
  void before_flush(CheckedAllocation& memory, ByteRange bytes);
  // Call it after whatever may have made a finding about a write, or flushed one.
  void update_write_traps();
  void after_host_copy(CheckedAllocation& memory, ByteRange bytes);
  // While the allocation is still in the table. True if blocked work may need its bytes.
  bool judge_free(CheckedAllocation& memory);
  // Once it has left the table.
  void before_free(CheckedAllocation& memory);
  // After that, if judge_free() gave true. `release` is called once the work has run.
  void keep_for_blocked_work(std::shared_ptr<CheckedAllocation> memory,
                             std::function<void()> release);

 private:
  using Lock = LateQueue::Lock;
  using Lesson = SubmissionLog::Lesson;
  using MakeHeld = FunctionRef<std::unique_ptr<HeldWork>()>;

  // In a forked child, the work that was held is the parent's to run and to judge.
  bool is_inherited() const;
  bool resume_holding(Lock& lock);
  void empty_late_queue(Lock& lock);
  VkResult run_at_once(Lock& lock, const QueueCall& call);
  void add_batches(const QueueCall& call, std::optional<QueueCall::Copy> hold);
  void add_batch(const QueueCall& call, const Batch& batch, std::shared_ptr<const Stack> submit,
                 std::optional<MakeHeld> hold);
  bool can_keep(const CheckedAllocation& memory) const;
  void guard_for_work_not_held();
  void note_work_not_held(const Stack& submit);
  void note_if_engine_is_idle();
  void finish_if_running(Lock& lock, std::span<const Serial> signallers);
  Serial oldest_user_of(uint64_t object) const;
  void run_or_release(Lock& lock, Serial serial);
  void learn(HostWait wait, FunctionRef<Lesson()> observe);

  void on_runnable(Serial serial) override;
  void on_retired(Serial serial) override;
  void before_start(Serial serial, LateQueue::Cause cause) override;
  void after_finish(Serial serial) override;
  void before_release(Serial serial) override;
  Verdict on_access(const GuardedAccess& access) override;
  HostTraps::Outcome on_host_access(CheckedAllocation& memory, const GuardedAccess& access);
  Verdict on_engine_access(CheckedAllocation& memory, const GuardedAccess& access);

  DeviceMemory& memory_;
  const AllocationTable& allocations_;
  Findings& findings_;
  MappingChecks& mappings_;
  const uint64_t forks_at_start_;
  DescriptorSets descriptor_sets_;  // Empty unless work is held.

  // Held from learning something to the end of the poisoning. A second thread that learns the same
  // must not go ahead of the poison.
  OrderedMutex<LockRank::kPoisoning> poisoning_mutex_;
  std::atomic<Serial> seen_ = 0;
  uint64_t poisoned_work_ = 0;

  LateQueue::Mutex mutex_;  // For all that follows.
  SubmissionLog log_{*this};
  // Without `watch`, only the work with copies that are yet to be judged.
  std::pmr::map<Serial, Work> works_{heap()};
  Work last_not_held_;  // Its submit is blamed for a load that we cannot pin on any one.
  std::map<uint64_t, std::shared_ptr<CheckedAllocation>> kept_;  // By handle.
  HostBarriers barriers_;
  EngineLoads loads_;
  WriteTraps write_traps_;
  UncachedReads uncached_;
  bool engine_has_work_not_held_ = false;
  std::optional<DeviceGuards> guards_;
  std::optional<Races> races_;
  bool is_holding_ = false;
  std::optional<LateQueue> late_;
};

}  // namespace vkstale

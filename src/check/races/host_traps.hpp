// The host's side of the race checks: traps on its mappings, and the accesses that meet them.
//
// A trap shows the reads that race, and the lines of the writes that do. One costs some tens of
// microseconds, so those that are set without a reason come out of a budget.
#pragma once

#include "base/timed_budget.hpp"
#include "check/host_barriers.hpp"
#include "check/races/race_findings.hpp"

namespace vkstale {

// Needs the submissions' lock.
class HostTraps {
 public:
  struct Context {
    const AllocationTable& allocations;
    RaceFindings& findings;
    const HostBarriers& barriers;
    const Stamp& now;
    bool origins;
  };

  explicit HostTraps(const Context& context) : context_(context) {}
  HostTraps(const HostTraps&) = delete;

  void after_map(CheckedAllocation& memory);
  void before_unmap(CheckedAllocation& memory);
  void before_free(CheckedAllocation& memory);

  // The work is runnable, and held. No work is running.
  void expect(const Work& work);
  // `is_needed` says that the calling thread has asked for the work, and so is not polling memory.
  void before_start(const Work& work, bool is_needed);
  // For each page of coherent memory that a shader may have changed.
  void note_change(const Work& work, CheckedAllocation& memory, uint64_t page,
                   const ByteMask& changed);
  // `oldest` is the stamp of the oldest work that is still in flight, or 0 if there is none.
  void after_finish(const Work& work, Stamp oldest);

  // The next write that races in this memory, or in any that the same line allocates, is
  // worth the traps that find its line.
  void note_race(CheckedAllocation& memory);

  struct Outcome {
    GuardOwner::Verdict verdict = GuardOwner::Verdict::kKeep;
    bool is_poll = false;  // The host is waiting for these bytes to change, so work must run.
  };
  Outcome on_access(CheckedAllocation& memory, const GuardedAccess& access);

  // Where the host wrote these bytes after `since`, or null if no trap showed it.
  static const Stack* find_write(const CheckedAllocation& memory, ByteRange bytes, Stamp since);

 private:
  // A read by the host, and what the device's bytes held when the running work started.
  struct WatchedRead {
    CheckedAllocation* memory;
    HostAccess read;
    bool is_no_poll;
    std::vector<std::byte> before;
  };

  void inherit_race(CheckedAllocation& memory);
  void for_each_shader_output(CheckedAllocation& memory, FunctionRef<void(ByteRange)> visit) const;
  void speculate(CheckedAllocation& memory, bool may_spend);
  void update(CheckedAllocation& memory);
  void update_all();
  void watch_reads(const Work& work, CheckedAllocation& memory, pid_t asking_thread);
  void judge_reads(const Work& work);
  void note_unordered(const Work& work, CheckedAllocation& memory, StridedRange bytes);
  bool is_shut_throughout(CheckedAllocation& memory, uint64_t page) const;

  // A short test is followed through each page that it reads. A long run cannot afford that.
  bool is_thorough() const { return context_.origins || budget_.is_ample(); }
  void pay_for_trap(RaceState& state, uint64_t page, bool is_page_worth_more);
  bool may_follow_write(const RaceState& state, const GuardedAccess& access) const;
  bool is_poll(CheckedAllocation& memory, const GuardedAccess& access);
  void judge_pending(CheckedAllocation& memory, const GuardedAccess& access);
  void judge_unordered(CheckedAllocation& memory, const GuardedAccess& access);
  // Whether a thread has certainly gone on from its access. `asking_thread` has shown that by a
  // call of its own, and is 0 if none has.
  static bool is_past(pid_t accessing_thread, pid_t asking_thread);
  void settle(CheckedAllocation& memory, PendingWrite& pending, pid_t asking_thread);
  bool record(CheckedAllocation& memory, const GuardedAccess& access);

  Context context_;
  std::pmr::set<CheckedAllocation*> mapped_{heap()};
  std::pmr::set<CheckedAllocation*> active_{heap()};  // Those that may have traps, or accesses.
  std::vector<Stack> racing_origins_;  // Where the memory that has raced was allocated.
  int works_in_flight_ = 0;
  int shaders_in_flight_ = 0;
  int unknown_outputs_in_flight_ = 0;  // Those of the shaders that may write any storage buffer.
  bool is_running_ = false;
  std::vector<WatchedRead> watched_reads_;

  // In traps. Once it is spent, they take a few percent of the time.
  TimedBudget budget_{8192, std::chrono::milliseconds(1)};
  // For writes that are let through alone only so that a later read of their page is seen.
  TimedBudget write_budget_{1024, std::chrono::milliseconds(10)};
};

}  // namespace vkstale

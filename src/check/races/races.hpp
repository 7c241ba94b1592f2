// Finds races between the host and the work that the late queue holds. See docs/races.md.
//
// The host's changes are found by comparing, when work becomes runnable and again when it starts.
// A transfer is then judged from its command. For a shader, the engine's mapping gets traps on the
// bytes that changed in between.
#pragma once

#include "check/engine_loads.hpp"
#include "check/guards.hpp"
#include "check/performance/uncached_reads.hpp"
#include "check/races/host_traps.hpp"

namespace vkstale {

// Needs the submissions' lock. Each Work must live from on_runnable() to after_finish().
class Races {
 public:
  struct Context {
    DeviceMemory& memory;
    const AllocationTable& allocations;
    Findings& findings;
    DeviceGuards& guards;
    const EngineLoads& loads;
    const HostBarriers& barriers;
    UncachedReads& uncached;
    bool origins;
  };

  explicit Races(const Context& context);

  RaceFindings& findings() { return findings_; }

  void on_runnable(Work& work);
  void before_start(Work& work, bool is_needed);
  void after_finish(Work& work);
  // The engine has had work that was not held, and has finished it.
  void forget_device_writes();

  void after_map(CheckedAllocation& memory);
  void before_unmap(CheckedAllocation& memory) { traps_.before_unmap(memory); }
  void before_flush(CheckedAllocation& memory, ByteRange bytes);
  // For bytes that the engine has written on the host's behalf.
  void forget_changes(CheckedAllocation& memory, ByteRange bytes);

  // The program is freeing the memory. Until before_free(), each access by the engine is a finding.
  void begin_free(CheckedAllocation& memory);
  // Reports a transfer of the work that uses memory which is being freed. False if there is none.
  bool judge_free(CheckedAllocation& memory, const Work& work);
  void before_free(CheckedAllocation& memory);

  HostTraps::Outcome on_host_access(CheckedAllocation& memory, const GuardedAccess& access) {
    return traps_.on_access(memory, access);
  }
  GuardOwner::Verdict on_engine_access(CheckedAllocation& memory, const GuardedAccess& access);

 private:
  void take_into_flight(Work& work);
  void find_all_changes();
  void find_changes(const Work& work);
  void find_changes(CheckedAllocation& memory, PageRange pages, TouchTracker::KeepHot keep_hot);
  void add_change(CheckedAllocation& memory, uint64_t page, const ByteMask& bytes);
  void judge_transfer(const Work& work, const TransferAccess& transfer, bool reads);
  void report_write(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                    std::string_view user);
  void set_engine_traps(const Work& work, CheckedAllocation& memory);
  void take_device_writes(const Work* work);
  void forget_old_changes();

  Context context_;
  Stamp now_ = 1;
  RaceFindings findings_;
  HostTraps traps_;

  std::pmr::set<Stamp> in_flight_{heap()};  // The stamps of the work that is runnable, or running.
  Work* running_ = nullptr;
  std::pmr::vector<Work*> arrivals_{heap()};  // It became runnable while other work was running.
  std::pmr::set<CheckedAllocation*> changed_{heap()};
  std::chrono::steady_clock::time_point steps_earned_at_;
};

}  // namespace vkstale

// Finds the line of a write that is not flushed, or that lands beside its mapping. Such a write is
// noticed only later, so the pages get traps, and each write that meets one goes into the
// allocation's WriteLog. With origins=1 that is so from the start, and otherwise after a finding.
#pragma once

#include <map>
#include <set>

#include "base/timed_budget.hpp"
#include "check/checked_allocation.hpp"
#include "check/origins/wanted_origins.hpp"

namespace vkstale {

// All but needs_update() needs the submissions' lock.
class WriteTraps {
 public:
  // `always` are the writes that get a trap with no finding before.
  WriteTraps(const WantedOrigins& wanted, WantedOrigins::Writes always)
      : wanted_(wanted), always_(always) {}

  void after_map(CheckedAllocation& memory);
  void before_unmap(CheckedAllocation& memory);

  // Sets the traps that findings have asked for, and those that have been given up, anew.
  bool needs_update() const { return any_sprung_ || wanted_.changes() != changes_seen_; }
  void update();

  void on_access(CheckedAllocation& memory, const GuardedAccess& access);

 private:
  // Writes that come one after the other from one call of a function: a loop, or a memcpy.
  struct Streak {
    Stack stack;
    uint64_t bytes = 0;
  };

  WantedOrigins::Writes wanted_in(CheckedAllocation& memory) const;
  void set_traps(CheckedAllocation& memory);
  bool is_long_streak(const GuardedAccess& access);

  const WantedOrigins& wanted_;
  const WantedOrigins::Writes always_;
  std::atomic<uint64_t> changes_seen_ = 0;
  std::pmr::set<CheckedAllocation*> mapped_{heap()};

  // How many accesses each page has had since the last update.
  std::pmr::map<CheckedAllocation*, std::pmr::map<uint64_t, int>> sprung_{heap()};
  std::atomic<bool> any_sprung_ = false;
  Streak streak_;
  TimedBudget budget_{16384, std::chrono::milliseconds(1)};  // In traps, without origins=1.
};

}  // namespace vkstale

// Finds the host's writes through the mappings that are not a chunk's: placed and isolated ones.
//
// Asking the kernel about such a mapping costs a microsecond, which thousands of idle mappings
// would add to each submission. So with that many, the idle ones are asked about on a budget.
#pragma once

#include <map>

#include "base/timed_budget.hpp"
#include "memory/backing_store.hpp"
#include "memory/mapping_touches.hpp"

namespace vkstale {

// Thread-safe.
class MappingSweeper {
 public:
  // Is told of each allocation that is left for a later sweep.
  using Skip = FunctionRef<void(Allocation&)>;

  explicit MappingSweeper(BackingStore& store) : store_(store) {}

  // Only add() can throw.
  void add(Allocation& allocation, MappingTouches& touches);
  void remove(Allocation& allocation);
  // The only way to change an allocation's MappingTouches outside a sweep of the store.
  void change(Allocation& allocation, FunctionRef<void(MappingTouches&, PageTables&)> use);

  void sweep(Chunk::Visit visit, Skip skip);

 private:
  using Members = std::pmr::map<Allocation*, MappingTouches*>;

  BackingStore& store_;
  OrderedMutex<LockRank::kRoster> mutex_;
  Members active_{heap()};
  Members dormant_{heap()};  // They have no mapping, and all their writes have been found.
  // In idle mappings. Once it is spent, they take a few percent of the time.
  TimedBudget budget_{250'000, std::chrono::microseconds(20)};
};

}  // namespace vkstale

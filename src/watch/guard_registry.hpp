// All of the process's guards and forbidden ranges, by address.
#pragma once

#include <array>
#include <atomic>
#include <map>

#include "base/function_ref.hpp"
#include "base/heap.hpp"
#include "base/mapping.hpp"
#include "watch/signal_lock.hpp"

namespace vkstale {

class ForbiddenRange;
class Guard;

// Safe in a signal handler, but for add() and remove().
class GuardRegistry {
 public:
  // Call it once outside any signal handler first.
  static GuardRegistry& get();

  // False if neither is near. It needs no lock, and is what most of the program's calls pay.
  bool may_cover(ByteRange addresses) const;

  // Covers the rest of this class, and every guard.
  SpinLock lock;

  void add(Guard& guard);
  void remove(Guard& guard);
  Guard* covering(uintptr_t address) const;
  void for_each_overlapping(ByteRange addresses, FunctionRef<void(Guard&, PageRange)> visit) const;

  void add(ForbiddenRange& range);
  void remove(ForbiddenRange& range);
  ForbiddenRange* forbidding(uintptr_t address) const;
  // The range that holds the address, whether it forbids it or not.
  ForbiddenRange* range_at(uintptr_t address) const;

  // The runs of raised pages. This one may be read without the lock.
  std::atomic<int64_t> raised_runs = 0;
  // If this has moved, a fault may have come from a page that is open by now.
  uint64_t openings = 0;
  // Whether the program makes system calls that no hook sees. This one needs no lock either.
  std::atomic<bool> has_unseen_calls = false;

 private:
  // Both are counted by the 2 MiB that they touch, in a table that wraps around.
  static constexpr uint64_t kCounters = 65536;
  static Range<struct CounterUnit> counters_of(ByteRange addresses);
  void count(ByteRange addresses, int change);

  std::pmr::map<uintptr_t, Guard*> guards_{heap()};  // By first address.
  std::pmr::map<uintptr_t, ForbiddenRange*> forbidden_{heap()};
  // Static, so that the counters which stay at zero take no memory.
  static inline std::array<std::atomic<int>, kCounters> guards_nearby_;
};

}  // namespace vkstale

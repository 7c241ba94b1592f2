#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "report/activity.hpp"
#include "report/count_table.hpp"
#include "report/finding.hpp"
#include "report/identity.hpp"

namespace vkstale {

// How often each thing has happened. It is lock-free, holds no pointer and starts as all zeros, so
// the processes of a run can share one in a mapped file, where no crash loses a count.
class Tally {
 public:
  enum class Novelty {
    kNew,
    kNewPath,         // To a bug that is known.
    kFirstPastLimit,  // The first that is not told apart, its kind having too many findings.
    kRepeat,
  };

  void count(Activity activity, uint64_t amount = 1);
  uint64_t total(Activity activity) const;

  void count(Gap gap) { ++gaps_[static_cast<size_t>(gap)]; }
  uint64_t total(Gap gap) const { return gaps_[static_cast<size_t>(gap)]; }

  Novelty count(FindingKind kind, Identity identity);
  uint64_t total(FindingKind kind, uint64_t bug) const;
  uint64_t total_of_path(uint64_t path) const { return paths_.total(path); }
  uint64_t total(FindingKind kind) const;

 private:
  using Counter = std::atomic<uint64_t>;
  static_assert(Counter::is_always_lock_free);

  struct Slot {
    Counter identity;  // 0 while the slot is free.
    Counter count;
    Counter path_count;
  };
  struct KindTable {
    std::array<Slot, kMaxFindingsOfKind> slots;
    Counter past_limit;
  };
  // Processors count on different cache lines, or flushes would wait for each other here.
  struct alignas(64) Stripe {
    std::array<Counter, kActivityCount> counts;
  };

  bool count_path(Slot& slot, uint64_t path);

  std::array<Stripe, 32> stripes_;
  std::array<Counter, kGapCount> gaps_;
  std::array<KindTable, kKindCount> tables_;
  CountTable<8192> paths_;
};

}  // namespace vkstale

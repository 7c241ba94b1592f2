// Mutexes that have a place in the driver's lock order. An unoptimized or sanitized build
// aborts when a thread takes one out of order.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <mutex>

#include "base/log.hpp"

namespace vkstale {

// A thread that holds a lock may take only those after it.
enum class LockRank {
  kPoisoning,
  kSubmissions,
  kMappingChecks,
  kMappingRegistry,
  kMargins,
  kAllocationTable,
  kRoster,
  kHostMapping,
  kBackingStore,
  kAllocation,
  kCache,
  kLabels,
};

namespace lock_order {

#ifdef VKSTALE_CHECK_LOCKS
// A bit for each rank that this thread holds. A signal handler takes the cache's lock.
[[gnu::tls_model("initial-exec")]] inline thread_local uint32_t held_ranks;

inline void require_place_for(LockRank rank) {
  if ((held_ranks >> static_cast<int>(rank)) != 0) {
    write_all(2, "vkstale: internal error: a lock was taken out of order\n");
    abort();
  }
}
inline void note(LockRank rank, bool is_held) {
  const uint32_t bit = uint32_t{1} << static_cast<int>(rank);
  held_ranks = is_held ? held_ranks | bit : held_ranks & ~bit;
}
#else
inline void require_place_for(LockRank) {}
inline void note(LockRank, bool) {}
#endif

}  // namespace lock_order

template <LockRank kRank, typename Mutex = std::mutex>
class OrderedMutex {
 public:
  void lock() {
    lock_order::require_place_for(kRank);
    mutex_.lock();
    lock_order::note(kRank, true);
  }
  // This cannot wait, so it may come in any order.
  bool try_lock() {
    const bool taken = mutex_.try_lock();
    if (taken) {
      lock_order::note(kRank, true);
    }
    return taken;
  }
  void unlock() {
    lock_order::note(kRank, false);
    mutex_.unlock();
  }

  void lock_shared() {
    lock_order::require_place_for(kRank);
    mutex_.lock_shared();
    lock_order::note(kRank, true);
  }
  void unlock_shared() {
    lock_order::note(kRank, false);
    mutex_.unlock_shared();
  }

 private:
  Mutex mutex_;
};

}  // namespace vkstale

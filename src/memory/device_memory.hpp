#pragma once

#include <atomic>
#include <set>

#include "memory/backing_store.hpp"
#include "memory/heaps.hpp"
#include "memory/mapping_sweeper.hpp"
#include "profile/profile.hpp"

namespace vkstale {

// What one device's allocations have in common: its pages, its limits, and its cache as a whole.
// Thread-safe.
class DeviceMemory {
 public:
  struct Settings {
    uint64_t max_allocation_size = 0;
    Heaps::WhenFull when_full = Heaps::WhenFull::kRefuse;
    // A program that places mappings or keeps their addresses may do as it likes with those
    // addresses afterwards, so it must never be given a pointer into a chunk.
    bool separate_mappings = false;
    bool isolated_mappings = false;  // The checks give mappings an IsolatedRange where they can.
    bool sparse = false;
    bool snapshots = false;  // Of coherent memory, which the race checks need.
  };

  DeviceMemory(const Profile& profile, const Options& options, Heaps& heaps, Settings settings);

  const Profile& profile() const { return profile_; }
  // Whether a mapping may be one of its own, and not a chunk's.
  bool maps_separately() const {
    return settings_.separate_mappings || settings_.isolated_mappings;
  }

  // Call it before the engine gets work, which may read memory that was never flushed.
  void finish_wipes();

  // Poisons the host's view of all that the device has written. `seen` is the work that had
  // finished before the last call.
  void take_device_writes(Serial seen, Users engine);

  // The same for memory that other devices or processes can write, whichever device it is on.
  static void take_shared_writes();

  // Updates the dirty bitmaps, and visits allocations that have dirty pages, perhaps repeatedly.
  // It sees the writes through the program's own mappings, which exist only when watching.
  void take_host_writes(FunctionRef<void(Allocation&)> dirty, MappingSweeper::Skip skip);

  // These visit the pages of coherent memory that one side may have written since the last such
  // call. They cover the allocations that have a snapshot and have been mapped.
  void sweep_coherent_for_device(Chunk::Visit visit);
  void sweep_coherent_for_host(Chunk::Visit visit, MappingSweeper::Skip skip);

 private:
  friend Allocation;

  struct Uncount {
    void operator()(DeviceMemory* memory) const { --memory->allocations_; }
  };
  using Counted = std::unique_ptr<DeviceMemory, Uncount>;

  // A set of allocations that can be walked while others come and go.
  class Roster {
   public:
    void add(Allocation& allocation);
    void remove(Allocation& allocation);
    void visit_all(FunctionRef<void(Allocation&)> visit);
    void visit_and_remove_all(FunctionRef<void(Allocation&)> visit);

   private:
    OrderedMutex<LockRank::kRoster> mutex_;
    std::pmr::set<Allocation*> members_{heap()};
  };

  // The live allocations of one coherence that sweeps visit.
  struct Tracked {
    std::atomic<uint64_t> ever_mapped = 0;
    MappingSweeper separately_mapped;
  };

  Counted count_allocation();
  static Roster& shared_allocations();

  const Profile& profile_;
  const Options& options_;
  Heaps& heaps_;
  Settings settings_;
  BackingStore store_;
  std::atomic<uint64_t> allocations_ = 0;

  Roster lazily_wiped_;  // Those made from used pages since the last submit.
  Tracked non_coherent_{0, MappingSweeper(store_)};
  Tracked coherent_{0, MappingSweeper(store_)};
};

}  // namespace vkstale

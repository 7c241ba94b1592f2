#pragma once

#include <atomic>
#include <set>

#include "memory/backing_store.hpp"
#include "memory/heaps.hpp"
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
    bool sparse = false;
  };

  DeviceMemory(const Profile& profile, const Options& options, Heaps& heaps, Settings settings);

  const Profile& profile() const { return profile_; }

  // Poisons the host's view of all that the device has written. `seen` is the work that had
  // finished before the last call.
  void take_device_writes(Serial seen);

  // The same for memory that other devices or processes can write, whichever device it is on.
  static void take_shared_writes();

  // Updates the dirty bitmaps, and visits allocations that have dirty pages, perhaps repeatedly.
  // It sees the writes through the program's own mappings, which exist only when watching.
  void take_host_writes(FunctionRef<void(Allocation&)> dirty);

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

   private:
    std::mutex mutex_;
    std::pmr::set<Allocation*> members_{heap()};
  };

  Counted count_allocation();
  static Roster& shared_allocations();

  const Profile& profile_;
  const Options& options_;
  Heaps& heaps_;
  Settings settings_;
  BackingStore store_;
  std::atomic<uint64_t> allocations_ = 0;
  std::atomic<uint64_t> ever_mapped_ = 0;  // Live non-coherent allocations that have been mapped.
  Roster separately_mapped_;
};

}  // namespace vkstale

#pragma once

#include <list>
#include <memory>
#include <mutex>

#include "memory/chunk.hpp"

namespace vkstale {

// All of one device's pages: one file, its chunks, and a pool of freed slabs. Zeroing a page costs
// a hundredth of faulting in a new one, which is why they are kept. Thread-safe.
class BackingStore {
 public:
  static constexpr uint64_t kPoolBytes = uint64_t{256} << 20;
  static constexpr size_t kPoolSlabs = 512;

  // Whether pages may come from the pool and go back to it.
  enum class Reuse { kNo, kYes };

  struct Return {
    BackingStore* store;
    Reuse reuse;
    void operator()(Slab* slab) const { store->give_back(*slab, reuse); }
  };
  using Lease = std::unique_ptr<Slab, Return>;

  explicit BackingStore(PageTracking tracking);

  // All zeros. Throws VulkanError or std::bad_alloc.
  Lease lease(uint64_t pages, Chunk::Layout layout, Reuse reuse);

  // Makes sweeps visit the slab, or with null stop. Waits for a sweep that is under way.
  void set_owner(Slab& slab, Allocation* owner);

  // Visits the pages of allocations that `side` has touched since the last sweep began.
  void sweep(Side side, Coherence coherence, Chunk::Visit visit, Users users = Users::kMayBeBusy);

  // Runs `use` with the lock that covers the page tables, and every TouchTracker of the device.
  void with_page_tables(FunctionRef<void(PageTables&)> use);

 private:
  Slab* take_from_pool(uint64_t pages, Chunk::Layout layout);
  Slab* cut(uint64_t pages, Chunk::Layout layout);
  Chunk& add_chunk(uint64_t least_pages, Chunk::Layout layout);
  void give_back(Slab& slab, Reuse reuse);
  void shrink_pool(uint64_t bytes, size_t slabs);
  void discard(Slab& slab);
  PageTables& page_tables();

  OrderedMutex<LockRank::kBackingStore> mutex_;
  PageTracking tracking_;
  MemoryFile file_;
  std::optional<PageTables> tables_;
  std::pmr::list<Chunk> chunks_{heap()};
  std::pmr::vector<Slab*> pool_{heap()};  // The most recently freed last.
  uint64_t pooled_bytes_ = 0;
};

}  // namespace vkstale

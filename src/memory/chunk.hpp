// Allocations are cut from a few large mappings, so that they need no descriptor and no kernel
// mapping each, and so that one look at the page tables covers thousands of them.
#pragma once

#include <map>
#include <optional>

#include "base/asan.hpp"
#include "cache/cached_memory.hpp"
#include "cache/touch_tracker.hpp"
#include "memory/free_list.hpp"
#include "memory/memory_file.hpp"

namespace vkstale {

class Allocation;
class Chunk;

// Who else, beside the driver, maps a copy of the bytes.
enum class Side { kDevice, kHost };

// Which allocations a sweep is about.
enum class Coherence { kNonCoherent, kCoherent };

// One allocation's pages in a chunk. It may outlive the allocation, to be used again.
struct Slab {
  Slab(Chunk& home, uint64_t first_page, uint64_t pages);

  uint64_t page_count() const { return device.pages().size(); }
  uint64_t most_bytes_held() const {
    return page_count() * page_size() * (view ? 3 : baseline ? 2 : 1);
  }
  void wipe();
  // Has AddressSanitizer stop the engine at any byte from `offset` to the end of the spare page.
  void poison_for_engine(uint64_t offset, asan::Error error);

  Chunk& chunk;
  uint64_t first;
  Plane device;
  std::optional<Plane> view;      // For non-coherent memory.
  std::optional<Plane> baseline;  // For that, and for the snapshot of coherent memory.
  Allocation* owner = nullptr;
  asan::Poison engine_poison;
};

// Not thread-safe.
class Chunk {
 public:
  enum class Layout {
    kPlain,     // One copy, in one mapping that everybody uses.
    kCached,    // Three copies. The engine has its own mapping, so that its touches stand out.
    kWatched,   // The program has its own mapping as well, so that it can be guarded.
    kCoherent,  // A copy and its snapshot. The engine and the program each have their own mapping.
  };

  using Visit = FunctionRef<void(Allocation&, PageRange, TouchTracker::KeepHot)>;

  Chunk(MemoryFile& file, Layout layout, uint64_t pages);
  Chunk(const Chunk&) = delete;

  Layout layout() const { return layout_; }
  bool is_cached() const { return layout_ == Layout::kCached || layout_ == Layout::kWatched; }
  uint64_t page_count() const { return pages_; }
  bool empty() const { return slabs_.empty(); }

  // Null if there is no room. A new slab is all zeros.
  Slab* cut(uint64_t pages);
  void discard(Slab& slab);

  // Where the engine or the program sees a slab.
  std::byte* address_for(Side side, const Slab& slab) const;
  PageBits bits_of(const Slab& slab) const;

  // Visits the pages of allocations that `side` has touched.
  void sweep(Side side, PageTables& tables, uint64_t swap_mark, Users users, Visit visit);

  // Makes the next sweep for the host visit these pages of a slab.
  void assume_touched_by_host(const Slab& slab, PageRange pages);

  // The pages that a chunk needs for a slab.
  static uint64_t footprint(uint64_t pages) { return pages + 1; }

 private:
  friend Slab;

  // A second mapping of one copy, and what is known of the touches through it.
  struct Window {
    Window(FilePlace place, uint64_t pages)
        : mapping(Mapping::shared_on_table(place, pages * page_size())),
          touches(mapping.data(), pages) {}

    Mapping mapping;
    TouchTracker touches;
  };

  uint64_t copies() const { return is_cached() ? 3 : layout_ == Layout::kCoherent ? 2 : 1; }
  uint64_t offset_of(uint64_t copy, uint64_t page) const {
    return (copy * pages_ + page) * page_size();
  }
  Plane plane(uint64_t copy, uint64_t first, uint64_t pages) const;

  Layout layout_;
  uint64_t pages_;
  MemoryFile::Extent extent_;
  Mapping own_;
  Mapping bits_;
  std::optional<Window> engine_;
  std::optional<Window> program_;
  FreeList free_;
  std::pmr::map<uint64_t, Slab> slabs_{heap()};  // By first page.
};

}  // namespace vkstale

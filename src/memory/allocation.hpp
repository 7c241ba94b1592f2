#pragma once

#include <atomic>
#include <optional>

#include "cache/snapshot.hpp"
#include "memory/device_memory.hpp"
#include "memory/isolated_range.hpp"
#include "memory/shared_file.hpp"

namespace vkstale {

// The bytes behind one VkDeviceMemory, and the program's mapping of them. Arguments are trusted:
// the checks of valid usage come first. Mapping and unmapping are the caller's to synchronize, as
// in Vulkan; the rest is thread-safe.
class Allocation {
 public:
  // What fill_new puts in new memory.
  static constexpr uint8_t kNewByte = 0xdb;
  // What lies between the end of the memory and the end of its last page, under `watch`. It is no
  // value that programs like to fill with.
  static constexpr uint8_t kCanaryByte = 0x9d;

  struct Request {
    uint64_t size = 0;
    uint32_t type_index = 0;
    bool exportable = false;
    bool must_be_zero = false;
    std::optional<int> import_fd;  // Stays the caller's.
    void* import_pointer = nullptr;
  };

  // Throws VulkanError or std::bad_alloc.
  Allocation(DeviceMemory& memory, const Request& request);
  Allocation(const Allocation&) = delete;
  ~Allocation();

  uint64_t id() const { return id_; }
  uint64_t size() const { return size_; }
  uint32_t type_index() const { return type_index_; }
  const VkMemoryType& type() const { return memory_.profile().types[type_index_]; }
  uint32_t atom_size() const { return memory_.profile().atom_size; }
  PageRange pages() const { return pages_touching({0, size_}); }
  bool is_import() const { return is_import_; }
  bool is_host_import() const { return host_pointer_ != nullptr; }
  const SharedFile* shared_file() const { return shared_ ? &*shared_ : nullptr; }

  // Null unless the memory is host-visible and not coherent.
  CachedMemory* cache() { return cache_ ? &*cache_ : nullptr; }

  // Null unless the memory is coherent, its races are checked, and nobody else can write it.
  Snapshot* snapshot() { return snapshot_ ? &*snapshot_ : nullptr; }

  // Whether it has one of those two, so that we can tell when the host writes.
  bool is_checked() const { return cache_ || snapshot_; }

  // What the engine is to import. Null if it must allocate the memory itself.
  std::byte* engine_address() const;

  // The driver's own, never guarded, mapping of what `side` sees. Not for a host import.
  std::byte* unguarded_address(Side side);

  // The bytes of lazily allocated memory that the device has touched.
  uint64_t committed_bytes();

  // Says that the device may write `bytes` from now on. Its writes to others are not noticed.
  void allow_device_writes(ByteRange bytes);
  // Whether any resource has ever let the device write in this page.
  bool device_may_write(uint64_t page);

  // Call it after a flush of `bytes`. They go stale in this process's other imports of the memory.
  void after_flush(ByteRange bytes);

  // Gives the address of the first byte: exactly `place`, unless that is null. Gives null if
  // `place` would overlap another mapping. Throws std::bad_alloc. `seen` is the work that had
  // finished when the memory was allocated.
  std::byte* map(ByteRange bytes, void* place, Serial seen);

  // The same for the bytes that `range` was made for. Null if the kernel has no room for it.
  std::byte* map(IsolatedRange& range, Serial seen);

  // Lets a range whose mapping has ended show the memory once more, for a program that goes on
  // using it. No guard covers it, and each sweep looks at all of the memory from then on.
  bool reopen(IsolatedRange& range);

  // With `reserve` the addresses stay the program's. Throws std::bad_alloc, and then stays mapped.
  // An IsolatedRange is the caller's to close, afterwards.
  void unmap(bool reserve);

  // Takes the allocation out of all sweeps, and waits for those under way. The destructor does so
  // too; a derived class must do it before its own members go.
  void stop_tracking();

  // Empty when not mapped.
  ByteRange mapped_bytes() const { return mapped_; }

  // Where the mapping has, or would have, the allocation's first byte.
  std::byte* mapped_origin() const { return origin_; }

  // Whether sweeps still find the host's writes if a guard takes the mapping's page tables away.
  bool may_park_tables() const { return !own_mapping_ && !shared_; }

  // Which bytes these are, if they lie in the mapping. Safe while another thread maps or unmaps.
  std::optional<ByteRange> find_mapped(const void* address, uint64_t size);

 private:
  friend DeviceMemory;

  Chunk::Layout choose_layout() const;
  void take_storage(const Request& request);
  void prepare_contents(const Request& request);
  DeviceMemory::Tracked& tracked() { return cache_ ? memory_.non_coherent_ : memory_.coherent_; }
  void for_each_device_writable(PageRange pages, FunctionRef<void(PageRange)> visit);
  Plane& device_plane() { return shared_ ? shared_->plane() : slab_->device; }
  Plane& host_plane() { return slab_ && slab_->view ? *slab_->view : device_plane(); }
  void fill(ByteRange bytes, uint8_t value);
  void write_canary();
  void change_touches(FunctionRef<void(MappingTouches&, PageTables&)> change);
  void assume_touched_by_host(PageRange pages);
  void before_map(Serial seen);
  void track_touches(std::byte* origin, PageRange pages);
  std::byte* after_map(std::byte* origin, ByteRange bytes);
  void begin_tracking(Serial seen);
  void take_device_writes(PageRange pages, Serial seen, TouchTracker::KeepHot changed);

  DeviceMemory& memory_;
  uint64_t id_;
  uint64_t size_;
  uint32_t type_index_;
  bool is_import_;
  DeviceMemory::Counted counted_;
  Heaps::Charge charge_;

  std::byte* host_pointer_;
  std::optional<SharedFile> shared_;
  BackingStore::Lease slab_;
  std::optional<CachedMemory> cache_;
  std::optional<Snapshot> snapshot_;

  OrderedMutex<LockRank::kAllocation> mutex_;
  PageSet device_writable_;
  bool tracked_ = false;
  bool was_lazily_wiped_ = false;
  bool needs_canary_ = false;
  PageRange wiped_pages_;  // They came from the pool, so the program is likely to use them again.

  // Held to change the mapping, and by other threads than the mapper's to look at it.
  OrderedMutex<LockRank::kHostMapping> mapping_mutex_;
  ByteRange mapped_;
  std::byte* origin_ = nullptr;
  Mapping own_mapping_;

  // Only for checked memory under `watch`, from its first map on.
  std::optional<MappingTouches> touches_;
};

}  // namespace vkstale

#include "memory/allocation.hpp"

#include <sys/mman.h>
#include <sys/resource.h>

#include "base/log.hpp"
#include "memory/memory_types.hpp"
#include "vk/error.hpp"

namespace vkstale {
namespace {

uint64_t next_id() {
  static std::atomic<uint64_t> last = 0;
  return ++last;
}

bool is_cached(VkMemoryPropertyFlags flags) {
  return is_host_visible(flags) && !is_coherent(flags);
}

uint64_t within_limit(uint64_t size, uint64_t limit) {
  if (size > limit) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
  return size;
}

void explain_address_space_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    log_line_once(
        "an allocation does not fit under the limit on address space (ulimit -v): vkstale maps "
        "non-coherent memory 4 times, and 5 times when it watches, as it then maps coherent memory "
        "4 times. Raise the limit");
  }
}

}  // namespace

Allocation::Allocation(DeviceMemory& memory, const Request& request)
    : memory_(memory),
      id_(next_id()),
      size_(within_limit(request.size, memory.settings_.max_allocation_size)),
      type_index_(request.type_index),
      is_import_(request.import_fd || request.import_pointer != nullptr),
      counted_(memory.count_allocation()),
      charge_(memory.heaps_.charge(type().heapIndex, size_, memory.settings_.when_full)),
      host_pointer_(static_cast<std::byte*>(request.import_pointer)),
      device_writable_(is_host_visible(type().propertyFlags) ? pages().size() : 0) {
  if (is_host_import()) {
    return;
  }
  try {
    take_storage(request);
  } catch (const std::bad_alloc&) {
    explain_address_space_limit();
    throw;
  }
  if (slab_ && slab_->view) {
    // The golden ratio spreads the seeds, so that no two allocations have the same poison nearby.
    const auto seed = static_cast<Word>(id_ * 0x9e3779b9);
    cache_.emplace(CachedMemory::Storage{device_plane(), *slab_->view, *slab_->baseline,
                                         slab_->chunk.bits_of(*slab_)},
                   size_, memory.profile().atom_size, seed);
  } else if (slab_ && slab_->baseline) {
    snapshot_.emplace(slab_->device, *slab_->baseline);
  }
  if (slab_ || shared_) {
    prepare_contents(request);
  }
}

void Allocation::prepare_contents(const Request& request) {
  const Options& options = memory_.options_;
  const bool is_mappable = is_host_visible(type().propertyFlags);
  if (shared_) {
    allow_device_writes({0, size_});
  } else if (cache_ && request.must_be_zero) {
    cache_->finish_wipe();
  }
  if (options.fill_new && !request.import_fd && !request.must_be_zero) {
    fill(bytes_of(pages()), kNewByte);
  }
  if (options.watch) {
    wiped_pages_ = host_plane().existing().first_run(pages());
    needs_canary_ = is_mappable && options.checks.bounds && !request.import_fd;
  }
  if (shared_ && is_mappable) {
    write_canary();  // Now, before an importer can look.
  } else if (slab_) {
    // Where there is only one mapping, our own look at the canary goes through it too.
    const bool shares_canary = needs_canary_ && !is_checked();
    slab_->poison_for_engine(shares_canary ? bytes_of(pages()).end : size_,
                             asan::Error::kHeapBufferOverflow);
  }
  if (cache_ && !device_plane().is_wiped()) {
    memory_.lazily_wiped_.add(*this);
    was_lazily_wiped_ = true;
  }
}

void Allocation::fill(ByteRange bytes, uint8_t value) {
  if (cache_) {
    cache_->fill(bytes, value);
    return;
  }
  const std::lock_guard lock(mutex_);
  device_plane().fill(bytes, value);
  if (snapshot_) {
    slab_->baseline->fill(bytes, value);
  }
}

void Allocation::write_canary() {
  if (std::exchange(needs_canary_, false) && size_ % page_size() != 0) {
    fill({size_, bytes_of(pages()).end}, kCanaryByte);
  }
}

Chunk::Layout Allocation::choose_layout() const {
  const VkMemoryPropertyFlags flags = type().propertyFlags;
  if (is_cached(flags)) {
    return memory_.options_.watch ? Chunk::Layout::kWatched : Chunk::Layout::kCached;
  }
  return is_host_visible(flags) && memory_.settings_.snapshots ? Chunk::Layout::kCoherent
                                                               : Chunk::Layout::kPlain;
}

void Allocation::take_storage(const Request& request) {
  if (request.import_fd) {
    shared_.emplace(*request.import_fd, size_);
  } else if (request.exportable) {
    shared_.emplace(size_);
  }

  const VkMemoryPropertyFlags flags = type().propertyFlags;
  const bool left_to_engine =
      memory_.settings_.sparse && !is_host_visible(flags) && !is_lazy(flags);
  if (is_cached(flags) || (!shared_ && !left_to_engine)) {
    // Used pages would count as committed.
    const auto reuse = is_lazy(flags) ? BackingStore::Reuse::kNo : BackingStore::Reuse::kYes;
    slab_ = memory_.store_.lease(pages().size(), choose_layout(), reuse);
  }
}

Allocation::~Allocation() {
  stop_tracking();
}

void Allocation::stop_tracking() {
  if (std::exchange(was_lazily_wiped_, false)) {
    memory_.lazily_wiped_.remove(*this);
  }
  if (touches_) {
    tracked().separately_mapped.remove(*this);
  }
  if (std::exchange(tracked_, false)) {
    if (shared_) {
      DeviceMemory::shared_allocations().remove(*this);
    }
    memory_.store_.set_owner(*slab_, nullptr);
    --tracked().ever_mapped;
  }
}

std::byte* Allocation::engine_address() const {
  if (shared_) {
    return shared_->engine_address();
  }
  return slab_ ? slab_->chunk.address_for(Side::kDevice, *slab_) : host_pointer_;
}

std::byte* Allocation::unguarded_address(Side side) {
  return (side == Side::kHost ? host_plane() : device_plane()).data();
}

uint64_t Allocation::committed_bytes() {
  if (cache_ || (!slab_ && !shared_)) {
    return size_;
  }
  const std::lock_guard lock(mutex_);
  device_plane().discover(pages());
  return std::min(size_, device_plane().existing().count() * page_size());
}

void Allocation::allow_device_writes(ByteRange bytes) {
  if (!is_host_visible(type().propertyFlags)) {
    return;
  }
  const PageRange writable = pages_touching(bytes.intersect({0, size_})).intersect(pages());
  const std::lock_guard lock(mutex_);
  device_writable_.insert(writable);
  if (cache_) {
    cache_->allow_device_writes(writable);
  }
}

bool Allocation::device_may_write(uint64_t page) {
  const std::lock_guard lock(mutex_);
  return device_writable_.contains(page);
}

void Allocation::for_each_device_writable(PageRange pages, FunctionRef<void(PageRange)> visit) {
  const std::lock_guard lock(mutex_);
  device_writable_.for_each_run(pages, visit);
}

void Allocation::take_device_writes(PageRange pages, Serial seen, TouchTracker::KeepHot changed) {
  if (cache_) {
    cache_->take_device_writes(pages, seen, changed);
  }
}

// Without poison in the other views, a write of the value that one of them holds would be missed.
void Allocation::after_flush(ByteRange bytes) {
  if (!shared_) {
    return;
  }
  DeviceMemory::shared_allocations().visit_all([&](Allocation& other) {
    if (&other != this && other.shared_->identity() == shared_->identity()) {
      other.take_device_writes(pages_touching(bytes).intersect(other.pages()), 0, [](PageRange) {});
    }
  });
}

// Until the first map the host has no view to poison, and waits pass this allocation by.
void Allocation::begin_tracking(Serial seen) {
  if (memory_.maps_separately() && memory_.options_.watch) {
    tracked().separately_mapped.add(*this, touches_ ? *touches_ : touches_.emplace(pages().size()));
  }
  if (shared_) {
    DeviceMemory::shared_allocations().add(*this);
  }
  memory_.store_.set_owner(*slab_, this);
  ++tracked().ever_mapped;
  tracked_ = true;
  take_device_writes(pages(), seen, [](PageRange) {});
}

void Allocation::change_touches(FunctionRef<void(MappingTouches&, PageTables&)> change) {
  if (touches_) {
    tracked().separately_mapped.change(*this, change);
  }
}

// Only for a sweep of the store, which holds its lock.
void Allocation::assume_touched_by_host(PageRange pages) {
  if (touches_ && touches_->has_mapping()) {
    touches_->assume_touched(pages);
  } else {
    slab_->chunk.assume_touched_by_host(*slab_, pages);
  }
}

void Allocation::before_map(Serial seen) {
  write_canary();
  if (is_checked() && !tracked_) {
    begin_tracking(seen);
  } else if (cache_ && shared_) {
    take_device_writes(pages(), seen, [](PageRange) {});
  }
}

std::byte* Allocation::after_map(std::byte* origin, ByteRange bytes) {
  const std::lock_guard lock(mapping_mutex_);
  origin_ = origin;
  mapped_ = bytes;
  return origin_ + bytes.begin;
}

std::byte* Allocation::map(ByteRange bytes, void* place, Serial seen) {
  if (is_host_import()) {
    return after_map(host_pointer_, bytes);
  }
  before_map(seen);
  if (!memory_.settings_.separate_mappings) {
    return after_map(slab_ ? slab_->chunk.address_for(Side::kHost, *slab_) : engine_address(),
                     bytes);
  }

  const ByteRange whole = bytes_of(pages_touching(bytes));
  const FilePlace source = host_plane().place() + whole.begin;
  Mapping mapping = place != nullptr ? Mapping::shared_at(place, source, whole.size())
                                     : Mapping::shared(source, whole.size());
  if (!mapping) {
    return nullptr;
  }
  std::byte* origin = mapping.data() - whole.begin;
  own_mapping_ = std::move(mapping);
  track_touches(origin, pages_touching(bytes));
  return after_map(origin, bytes);
}

std::byte* Allocation::map(IsolatedRange& range, Serial seen) {
  before_map(seen);
  if (!range.open(host_plane().place())) {
    return nullptr;
  }
  track_touches(range.origin(), pages_touching(range.bytes()));
  return after_map(range.origin(), range.bytes());
}

void Allocation::track_touches(std::byte* origin, PageRange mapped_pages) {
  PageRange likely = std::exchange(wiped_pages_, {}).intersect(mapped_pages);
  change_touches([&](MappingTouches& touches, PageTables&) {
    likely = likely.hull(touches.after_map(origin, mapped_pages));
  });
  // One call costs a fifth of the faults that it saves. Before Linux 5.14 it fails.
  if (likely.size() > 1) {
    madvise(origin + bytes_of(likely).begin, bytes_of(likely).size(), MADV_POPULATE_READ);
  }
}

bool Allocation::reopen(IsolatedRange& range) {
  change_touches([](MappingTouches& touches, PageTables&) { touches.assume_always_touched(); });
  return range.open(host_plane().place());
}

void Allocation::unmap(bool reserve) {
  change_touches([](MappingTouches& touches, PageTables& tables) { touches.before_unmap(tables); });
  const std::lock_guard lock(mapping_mutex_);
  if (reserve && own_mapping_) {
    own_mapping_.leave_reserved({0, own_mapping_.size()});
  }
  own_mapping_ = {};
  mapped_ = {};
  origin_ = nullptr;
}

std::optional<ByteRange> Allocation::find_mapped(const void* address, uint64_t size) {
  const std::lock_guard lock(mapping_mutex_);
  const uint64_t offset =
      reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(origin_);
  if (!mapped_.contains(offset) || size > mapped_.end - offset) {
    return std::nullopt;
  }
  return ByteRange::sized(offset, size);
}

}  // namespace vkstale

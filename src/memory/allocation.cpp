#include "memory/allocation.hpp"

#include <sys/resource.h>

#include "base/log.hpp"
#include "memory/memory_types.hpp"
#include "vk/error.hpp"

namespace vkstale {
namespace {

constexpr Word kNewMemoryPattern = 0xdbdbdbdb;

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
  if (!slab_ || !slab_->baseline) {
    return;
  }
  if (!slab_->view) {
    snapshot_.emplace(slab_->device, *slab_->baseline);
    return;
  }

  // The golden ratio spreads the seeds, so that no two allocations have the same poison nearby.
  const auto seed = static_cast<Word>(id_ * 0x9e3779b9);
  cache_.emplace(CachedMemory::Storage{device_plane(), *slab_->view, *slab_->baseline,
                                       slab_->chunk.bits_of(*slab_)},
                 size_, memory.profile().atom_size, seed);
  if (memory.options_.fill_new && !request.import_fd && !request.must_be_zero) {
    cache_->fill(kNewMemoryPattern);
  }
  if (shared_) {
    device_writable_.insert(pages());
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
  if (std::exchange(in_roster_, false)) {
    tracked().separately_mapped.remove(*this);
  }
  if (std::exchange(tracked_, false)) {
    if (shared_) {
      DeviceMemory::shared_allocations().remove(*this);
    }
    memory_.store_.set_tenant(*slab_, nullptr);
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
  return side == Side::kHost && slab_->view ? slab_->view->data() : device_plane().data();
}

uint64_t Allocation::committed_bytes() {
  if (cache_ || (!slab_ && !shared_)) {
    return size_;
  }
  const std::lock_guard lock(mutex_);
  device_plane().discover(pages());
  return std::min(size_, device_plane().existing().count() * kPageSize);
}

void Allocation::allow_device_writes(ByteRange bytes) {
  if (is_checked()) {
    const std::lock_guard lock(mutex_);
    device_writable_.insert(pages_touching(bytes.intersect({0, size_})).intersect(pages()));
  }
}

void Allocation::for_each_device_writable(PageRange pages, FunctionRef<void(PageRange)> visit) {
  const std::lock_guard lock(mutex_);
  device_writable_.for_each_run(pages, visit);
}

void Allocation::take_device_writes(PageRange pages, Serial seen, TouchTracker::KeepHot changed) {
  if (cache_) {
    for_each_device_writable(
        pages, [&](PageRange run) { cache()->take_device_writes(run, seen, changed); });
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
  if (shared_) {
    DeviceMemory::shared_allocations().add(*this);
  }
  memory_.store_.set_tenant(*slab_, this);
  ++tracked().ever_mapped;
  tracked_ = true;
  take_device_writes(pages(), seen, [](PageRange) {});
}

std::byte* Allocation::map(ByteRange bytes, void* place, Serial seen) {
  if (is_checked() && !tracked_) {
    begin_tracking(seen);
  } else if (cache_ && shared_) {
    take_device_writes(pages(), seen, [](PageRange) {});
  }

  std::byte* origin = host_pointer_;
  if (!is_host_import() && memory_.settings_.separate_mappings) {
    origin = map_separately(bytes, place);
    if (!own_mapping_) {
      return nullptr;
    }
  } else if (!is_host_import()) {
    origin = slab_ ? slab_->chunk.address_for(Side::kHost, *slab_) : engine_address();
  }
  const std::lock_guard lock(mapping_mutex_);
  origin_ = origin;
  mapped_ = bytes;
  return origin_ + bytes.begin;
}

std::byte* Allocation::map_separately(ByteRange bytes, void* place) {
  const bool watched = is_checked() && memory_.options_.watch;
  if (watched && !in_roster_) {
    tracked().separately_mapped.add(*this);
    in_roster_ = true;
  }

  const PageRange mapped_pages = pages_touching(bytes);
  const ByteRange whole = bytes_of(mapped_pages);
  const FilePlace source = (slab_ && slab_->view ? *slab_->view : device_plane()).place();
  own_mapping_ = place != nullptr ? Mapping::shared_at(place, source + whole.begin, whole.size())
                                  : Mapping::shared(source + whole.begin, whole.size());
  if (watched && own_mapping_) {
    const std::lock_guard lock(mapping_mutex_);
    tracked_pages_ = mapped_pages;
  }
  return own_mapping_ ? own_mapping_.data() - whole.begin : nullptr;
}

void Allocation::unmap(bool reserve) {
  const std::lock_guard lock(mapping_mutex_);
  if (reserve) {
    own_mapping_.leave_reserved();
  }
  own_mapping_ = {};
  touches_.reset();
  touches_lost_ = touches_lost_ || !tracked_pages_.empty();
  tracked_pages_ = {};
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

void Allocation::sweep_own_mapping(Chunk::Visit visit) {
  const std::lock_guard lock(mapping_mutex_);
  // The record of touches went with the mapping, and the writes did not.
  if (std::exchange(touches_lost_, false)) {
    visit(*this, pages(), [](PageRange) {});
  }
  if (tracked_pages_.empty()) {
    return;
  }
  if (!touches_) {
    touches_.emplace(own_mapping_.data(), tracked_pages_.size());
  }
  const uint64_t first = tracked_pages_.begin;
  memory_.store_.sweep(*touches_, {0, tracked_pages_.size()},
                       [&](PageRange run, TouchTracker::KeepHot keep_hot) {
                         visit(*this, {first + run.begin, first + run.end}, [&](PageRange hot) {
                           keep_hot({hot.begin - first, hot.end - first});
                         });
                       });
}

}  // namespace vkstale

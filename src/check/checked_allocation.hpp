#pragma once

#include <map>
#include <set>
#include <string>
#include <tuple>

#include "base/handle_table.hpp"
#include "check/origins/write_log.hpp"
#include "check/races/race_state.hpp"
#include "memory/allocation.hpp"
#include "report/finding.hpp"
#include "report/stack.hpp"
#include "shader/doubts.hpp"
#include "vk/host_allocator.hpp"
#include "watch/guard.hpp"

namespace vkstale {

struct MappingRecord;
struct MemoryRecord;

enum class CacheCall { kFlush, kInvalidate };

// The last few flushes and invalidates, for a report to say how the nearest one missed. Threads
// add to it without a lock: a clash can garble a hint, and nothing else.
class CallHistory {
 public:
  struct Entry {
    CacheCall call;
    ByteRange bytes;
  };

  void add(CacheCall call, ByteRange bytes) {
    const uint64_t count = count_.load(std::memory_order_relaxed);
    count_.store(count + 1, std::memory_order_relaxed);
    Slot& slot = slots_[count % slots_.size()];
    slot.call.store(call, std::memory_order_relaxed);
    slot.begin.store(bytes.begin, std::memory_order_relaxed);
    slot.end.store(bytes.end, std::memory_order_relaxed);
  }

  bool is_complete() const { return count_ <= slots_.size(); }

  std::vector<Entry> newest_first() const {
    std::vector<Entry> entries;
    for (uint64_t count = count_; count > 0 && entries.size() < slots_.size(); --count) {
      const Slot& slot = slots_[(count - 1) % slots_.size()];
      entries.push_back({slot.call, {slot.begin, slot.end}});
    }
    return entries;
  }

 private:
  struct Slot {
    std::atomic<CacheCall> call;
    std::atomic<uint64_t> begin;
    std::atomic<uint64_t> end;
  };

  std::array<Slot, 8> slots_{};
  std::atomic<uint64_t> count_ = 0;
};

// Bytes of a view that the engine may load for idle lanes, once some shader has raised `doubt`.
struct DoubtfulBytes {
  uint64_t begin;
  uint64_t end;
  shader::Doubts doubt;

  bool operator<(const DoubtfulBytes& other) const {
    return std::tie(begin, end, doubt) < std::tie(other.begin, other.end, other.doubt);
  }
};

// A buffer or an image in an allocation.
struct Binding {
  BoundResource resource;
  uint64_t usage = 0;  // A buffer's. 0 for an image.
  bool device_may_write = false;
  bool is_drawn_to = false;  // A linear image that draws or shaders may write.
  Stack created_at;
  std::set<DoubtfulBytes> doubtful;
};

// What watching keeps for each allocation. The submissions' lock covers the guards, and the
// allocation's labels_mutex the rest.
struct WatchState {
  // A load of unflushed bytes, of which the shader may have read none.
  struct Suspicion {
    ByteRange bytes;
    Stack submit;
    uint64_t submit_number;
    bool seen_again = false;
  };

  std::unique_ptr<Guard> host_guard;
  std::unique_ptr<Guard> device_guard;
  ByteRange ever_flushed;
  std::unique_ptr<Suspicion> suspicion;
  bool writes_ahead = false;  // A suspicion was once cleared by a flush.
};

// An allocation, with all that the checks remember of it.
class CheckedAllocation : public Allocation {
 public:
  CheckedAllocation(DeviceMemory& memory, const Request& request, Stack origin, Serial seen)
      : Allocation(memory, request), allocated_at(origin), seen_when_allocated(seen) {}
  ~CheckedAllocation() { stop_tracking(); }

  static CheckedAllocation& of(Allocation& base) { return static_cast<CheckedAllocation&>(base); }

  VkDeviceMemory handle = VK_NULL_HANDLE;
  const Stack allocated_at;
  const Serial seen_when_allocated;
  CallHistory history;
  RaceState races;  // The guards point into this, so it must outlast them.
  WatchState watch;
  WriteLog writes;
  // These two change only in a map, an unmap or the free.
  std::shared_ptr<MemoryRecord> record;       // From the first isolated mapping on.
  MappingRecord* isolated_mapping = nullptr;  // The MappingRegistry owns it.
  std::atomic<bool> has_held_uniforms = false;

  OrderedMutex<LockRank::kLabels> labels_mutex;  // For all below, and part of `watch`.
  std::string name;
  // A resource is usually destroyed just before its memory is freed.
  std::optional<BoundResource> last_unbound;
  Stack last_unbound_created_at;
  std::pmr::multimap<uint64_t, Binding> bindings{heap()};  // By the resource's handle.
};

using AllocationTable = HandleTable<VkDeviceMemory, Owned<CheckedAllocation>,
                                    OrderedMutex<LockRank::kAllocationTable, std::shared_mutex>>;

// Names an allocation that may be freed meanwhile, and its handle given to another.
struct AllocationRef {
  VkDeviceMemory handle = VK_NULL_HANDLE;
  uint64_t id = 0;

  template <typename Use>
  void visit(const AllocationTable& table, Use use) const {
    table.visit(handle, [&](CheckedAllocation& allocation) {
      if (allocation.id() == id) {
        use(allocation);
      }
    });
  }
};

}  // namespace vkstale

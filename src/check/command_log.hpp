// What the checks need to know of a command buffer.
#pragma once

#include <variant>
#include <vector>

#include "check/checked_allocation.hpp"
#include "vk/formats.hpp"

namespace vkstale {

// Whether commands that may write memory come before or after the last barrier to the host.
struct BarrierOrder {
  bool work_before = false;
  bool barrier = false;
  bool work_after = false;

  void add_work() { work_after = true; }
  void add_barrier() { *this = {work_before || work_after, true, false}; }

  void append(BarrierOrder later) {
    work_after = work_after || later.work_before;
    if (later.barrier) {
      add_barrier();
    }
    work_after = work_after || later.work_after;
  }
};

// The source of a copy, in non-coherent memory. A guard cannot follow a copy through a page, so
// its range is taken from the command.
struct TransferRead {
  AllocationRef memory;
  StridedRange bytes;
  const char* command;
};

// The destination of a transfer command, in non-coherent memory.
struct TransferWrite {
  uint64_t allocation_id;
  ByteRange bytes;
};

// A wait for an event that the host may set.
struct EventWait {
  VkEvent event;
};

struct EventChange {
  VkEvent event;
  bool set;
};

struct CommandLog {
  using Step = std::variant<TransferRead, EventWait, EventChange>;

  void clear() {
    order = {};
    writes_after_barrier.clear();
    steps.clear();
  }

  void add_barrier() {
    order.add_barrier();
    writes_after_barrier.clear();
  }

  void append(const CommandLog& secondary) {
    if (secondary.order.barrier) {
      writes_after_barrier.clear();
    }
    order.append(secondary.order);
    writes_after_barrier.insert(writes_after_barrier.end(), secondary.writes_after_barrier.begin(),
                                secondary.writes_after_barrier.end());
    steps.insert(steps.end(), secondary.steps.begin(), secondary.steps.end());
  }

  BarrierOrder order;
  std::pmr::vector<TransferWrite> writes_after_barrier{heap()};
  std::pmr::vector<Step> steps{heap()};
};

struct TimelinePoint {
  VkSemaphore semaphore;
  uint64_t value;
};

// One VkSubmitInfo, of either generation. The points may include binary semaphores, whose values
// mean nothing.
struct Batch {
  std::span<const TimelinePoint> waits;
  std::span<const CommandLog* const> commands;
  std::span<const TimelinePoint> signals;
};

}  // namespace vkstale

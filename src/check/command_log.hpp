// What the checks need to know of a command buffer.
#pragma once

#include <unordered_set>
#include <variant>
#include <vector>

#include "check/checked_allocation.hpp"
#include "queue/submission_log.hpp"
#include "vk/error.hpp"
#include "vk/formats.hpp"

namespace vkstale {

// Whether commands that may write memory come before or after the last barrier to the host.
struct BarrierOrder {
  bool work_before = false;
  bool barrier = false;
  bool work_after = false;

  bool has_work() const { return work_before || work_after; }
  void add_work() { work_after = true; }
  void add_barrier() { *this = {has_work(), true, false}; }

  void append(BarrierOrder later) {
    work_after = work_after || later.work_before;
    if (later.barrier) {
      add_barrier();
    }
    work_after = work_after || later.work_after;
  }
};

// Exactly the bytes that a transfer command reads or writes, in memory that Resources checks. A
// guard cannot follow a copy through a page, so its range is taken from the command.
struct TransferAccess {
  AllocationRef memory;
  StridedRange bytes;
  const char* command;
};
struct TransferRead : TransferAccess {};
struct TransferWrite : TransferAccess {};

// Bytes of checked memory that a shader can write as a storage buffer.
struct ShaderOutput {
  AllocationRef memory;
  ByteRange bytes;
};
using ShaderOutputs = std::pmr::vector<ShaderOutput>;

// From the first to the last byte of `rows` that lies in the memory.
inline ByteRange span_of(const Allocation& memory, const StridedRange& rows) {
  return ByteRange{rows.offset, end_of(rows)}.intersect({0, memory.size()});
}

// A wait for an event that the host may set. The event is null if we cannot tell what is awaited.
struct EventWait {
  VkEvent event;
};

struct EventChange {
  VkEvent event;
  bool set;
};

struct CommandLog {
  using Step = std::variant<TransferRead, TransferWrite, EventWait, EventChange>;

  void clear() {
    order = {};
    has_shaders = false;
    may_write_any_buffer = false;
    descriptor_sets.clear();
    steps.clear();
    steps_before_barrier = 0;
    unjudged_copies = 0;
  }

  // A command cannot fail, so a step for which there is no memory goes unchecked.
  void add_step(const Step& step) noexcept {
    to_result([&] { steps.push_back(step); });
  }

  void add_barrier() {
    order.add_barrier();
    steps_before_barrier = steps.size();
  }

  void add_descriptor_set(VkDescriptorSet set) noexcept {
    if (to_result([&] { descriptor_sets.insert(set); }) != VK_SUCCESS) {
      may_write_any_buffer = true;
    }
  }

  // For a render pass or a dispatch. It writes a storage buffer only through a descriptor.
  void add_shader_work() {
    order.add_work();
    has_shaders = true;
  }

  // For any other work whose bytes only a guard can tell.
  void add_other_work() {
    add_shader_work();
    may_write_any_buffer = true;
  }

  // For what we do not know. It may write anything, and make it available to the host.
  void add_unknown() {
    add_other_work();
    add_barrier();
  }

  void append(const CommandLog& secondary) {
    const size_t own_steps = steps.size();
    to_result([&] { steps.insert(steps.end(), secondary.steps.begin(), secondary.steps.end()); });
    if (secondary.order.barrier) {
      steps_before_barrier = std::min(steps.size(), own_steps + secondary.steps_before_barrier);
    }
    order.append(secondary.order);
    has_shaders = has_shaders || secondary.has_shaders;
    may_write_any_buffer = may_write_any_buffer || secondary.may_write_any_buffer;
    for (VkDescriptorSet set : secondary.descriptor_sets) {
      add_descriptor_set(set);
    }
    unjudged_copies += secondary.unjudged_copies;
  }

  std::span<const Step> steps_after_barrier() const {
    return std::span(steps).subspan(steps_before_barrier);
  }

  BarrierOrder order;
  bool has_shaders = false;
  bool may_write_any_buffer = false;
  std::pmr::unordered_set<VkDescriptorSet> descriptor_sets{heap()};  // Where work is held.
  std::pmr::vector<Step> steps{heap()};
  size_t steps_before_barrier = 0;  // Before the last barrier to the host.
  uint64_t unjudged_copies = 0;     // Reads of checked memory whose bytes we cannot tell.
};

// One VkSubmitInfo, of either generation. The points may include binary semaphores, whose values
// mean nothing.
struct Batch {
  std::span<const SyncPoint> waits;
  std::span<const CommandLog* const> commands;
  std::span<const SyncPoint> signals;
  std::span<const uint64_t> objects;  // Its command buffers and their pools, or its swapchains.
};

}  // namespace vkstale

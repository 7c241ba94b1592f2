// Submits, and waits for a whole queue or device.
#include <memory_resource>

#include "icd/entry_points.hpp"
#include "icd/held_submit.hpp"
#include "report/reporter.hpp"
#include "vk/chain.hpp"

namespace vkstale::icd {
namespace {

bool has_unknown_submit_structure(const void* next) {
  return has_unknown_structure(
      next, {VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
             VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO, VK_STRUCTURE_TYPE_PROTECTED_SUBMIT_INFO,
             VK_STRUCTURE_TYPE_PERFORMANCE_QUERY_SUBMIT_INFO_KHR, newer::kFrameBoundary});
}

// The batches of one call, in a form that is the same for each kind of submit.
class Batches {
 public:
  template <typename Info>
  Batches(Device& device, const Info* infos, uint32_t count) : device_(device) {
    unknown_.add_unknown();
    const std::span batches = allocate<Batch>(std::max(count, 1U));  // A fence needs one.
    std::transform(infos, infos + count, batches.begin(),
                   [this](const Info& info) { return read(info); });
    batches_ = batches;
  }

  std::span<const Batch> get() const { return batches_; }

 private:
  template <typename T>
  std::span<T> allocate(uint32_t count) {
    const std::span items(std::pmr::polymorphic_allocator<T>(&arena_).allocate(count), count);
    std::uninitialized_value_construct(items.begin(), items.end());
    return items;
  }

  std::span<SyncPoint> points(const VkSemaphore* semaphores, uint32_t count, const uint64_t* values,
                              uint32_t value_count) {
    const std::span result = allocate<SyncPoint>(count);
    for (uint32_t i = 0; i < count; ++i) {
      result[i] = {handle_number(semaphores[i]),
                   values != nullptr && i < value_count ? values[i] : 0};
    }
    return result;
  }

  std::span<SyncPoint> points(const VkSemaphoreSubmitInfo* infos, uint32_t count) {
    const std::span result = allocate<SyncPoint>(count);
    for (uint32_t i = 0; i < count; ++i) {
      result[i] = {handle_number(infos[i].semaphore), infos[i].value};
    }
    return result;
  }

  template <typename Info>
  Batch read_semaphores(const Info& info) {
    const auto* chained = find_in_chain<VkTimelineSemaphoreSubmitInfo>(info.pNext);
    const auto values = chained != nullptr ? *chained : VkTimelineSemaphoreSubmitInfo{};
    return {.waits = points(info.pWaitSemaphores, info.waitSemaphoreCount,
                            values.pWaitSemaphoreValues, values.waitSemaphoreValueCount),
            .signals = points(info.pSignalSemaphores, info.signalSemaphoreCount,
                              values.pSignalSemaphoreValues, values.signalSemaphoreValueCount)};
  }

  Batch read(const VkBindSparseInfo& info) { return read_semaphores(info); }

  Batch read(const VkSubmitInfo& info) {
    Batch batch = read_semaphores(info);
    read_commands(batch, std::span(info.pCommandBuffers, info.commandBufferCount),
                  has_unknown_submit_structure(info.pNext));
    return batch;
  }

  Batch read(const VkSubmitInfo2& info) {
    const auto any_extended = [](const auto* parts, uint32_t count) {
      return std::any_of(parts, parts + count, [](auto& part) { return part.pNext != nullptr; });
    };
    const bool has_unknown =
        has_unknown_submit_structure(info.pNext) ||
        any_extended(info.pCommandBufferInfos, info.commandBufferInfoCount) ||
        any_extended(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount);
    const std::span handles = allocate<VkCommandBuffer>(info.commandBufferInfoCount);
    for (uint32_t i = 0; i < info.commandBufferInfoCount; ++i) {
      handles[i] = info.pCommandBufferInfos[i].commandBuffer;
    }
    Batch batch{.waits = points(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount),
                .signals = points(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount)};
    read_commands(batch, handles, has_unknown);
    return batch;
  }

  // A structure that we do not know counts as an unknown command at the end of its batch.
  void read_commands(Batch& batch, std::span<const VkCommandBuffer> handles, bool has_unknown) {
    const std::span logs = allocate<const CommandLog*>(handles.size() + 2);
    size_t count = 0;
    may_follow_work_ |= has_unknown || !batch.waits.empty();
    for (VkCommandBuffer handle : handles) {
      const CommandBuffer& buffer = CommandBuffer::of(handle);
      if (buffer.leading_copy && read_leading_copy(*buffer.leading_copy)) {
        logs[count++] = &indirect_regions_;
      }
      logs[count++] = &buffer.log;
      may_follow_work_ |= buffer.log.order.has_work() || !buffer.log.steps.empty();
    }
    if (has_unknown) {
      logs[count++] = &unknown_;
    }
    batch.commands = logs.first(count);
    if (device_.submissions().checks_races()) {
      batch.objects = objects_of(handles);
    }
  }

  std::span<const uint64_t> objects_of(std::span<const VkCommandBuffer> handles) {
    size_t count = 0;
    for (VkCommandBuffer handle : handles) {
      count += 2 + CommandBuffer::of(handle).used_objects.size();
    }
    const std::span objects = allocate<uint64_t>(count);
    auto next = objects.begin();
    for (VkCommandBuffer handle : handles) {
      const CommandBuffer& buffer = CommandBuffer::of(handle);
      *next++ = handle_number(handle);
      *next++ = handle_number(buffer.pool);
      next = std::ranges::copy(buffer.used_objects, next).out;
    }
    return objects;
  }

  // An indirect copy's regions are certain only if no unfinished work can write them. That holds
  // for at most one copy of a call.
  bool read_leading_copy(const IndirectCopy& copy) {
    if (!device_.checker.resources().any_checked()) {
      return false;
    }
    if (may_follow_work_ || device_.submissions().has_outstanding_work()) {
      reporter::count(Gap::kCopyNotJudged);
      return false;
    }
    copy.log_regions(device_, indirect_regions_);
    return true;
  }

  Device& device_;
  bool may_follow_work_ = false;
  CommandLog indirect_regions_;
  CommandLog unknown_;
  std::array<std::byte, 1024> room_;
  std::pmr::monotonic_buffer_resource arena_{room_.data(), room_.size(), heap()};
  std::span<const Batch> batches_;
};

// Others may be waiting for a shared semaphore or fence, so work that signals one is not held.
VkResult give_work(Device& device, VkQueue queue, uint64_t queue_number, const Batches& batches,
                   VkFence fence, FunctionRef<VkResult()> forward,
                   std::optional<QueueCall::Copy> copy) {
  if (device.is_lost) {
    return VK_ERROR_DEVICE_LOST;
  }
  const auto wait_for_idle = [&] { device.call.QueueWaitIdle(queue); };
  QueueCall call{queue_number, batches.get(), handle_number(fence), false, forward, wait_for_idle};
  if (device.submissions().checks_races()) {
    bool signals_others = device.shared_fences.find(fence) != nullptr;
    for (const Batch& batch : call.batches) {
      call.may_wait_for_others = call.may_wait_for_others || device.is_any_shared(batch.waits);
      signals_others = signals_others || device.is_any_shared(batch.signals);
    }
    call.copy = signals_others ? std::nullopt : copy;
  }
  return device.submissions().submit(call);
}

template <auto kSubmit, typename Info>
VkResult submit(VkQueue queue, uint32_t count, const Info* infos, VkFence fence) {
  Device& device = Device::of(queue);
  const auto forward = [&] { return (device.call.*kSubmit)(queue, count, infos, fence); };
  const auto copy = [&](size_t index) {
    return copy_batch(device, queue, count != 0 ? infos[index] : with_type(Info{}),
                      index + 1 >= count ? fence : VK_NULL_HANDLE);
  };
  const bool is_copyable =
      std::all_of(infos, infos + count, [](const Info& info) { return can_copy(info); });
  reporter::count(Activity::kSubmission);
  return device.run([&] {
    device.memory.finish_wipes();
    return give_work(device, queue, handle_number(queue), Batches(device, infos, count), fence,
                     forward, is_copyable ? std::optional<QueueCall::Copy>(copy) : std::nullopt);
  });
}

// Binds have no order with submits, and so go by a queue number of their own.
uint64_t number_for_binds(VkQueue queue) {
  return ~handle_number(queue);
}

VkResult bind_sparse(VkQueue queue, uint32_t count, const VkBindSparseInfo* infos, VkFence fence) {
  Device& device = Device::of(queue);
  return device.run([&] {
    return give_work(
        device, queue, number_for_binds(queue), Batches(device, infos, count), fence,
        [&] { return device.call.QueueBindSparse(queue, count, infos, fence); }, std::nullopt);
  });
}

template <auto kWait, typename Handle>
VkResult wait_idle(Handle handle) {
  Device& device = Device::of(handle);
  constexpr bool kIsQueue = std::is_same_v<Handle, VkQueue>;
  const auto queue = kIsQueue ? std::optional(handle_number(handle)) : std::nullopt;
  return device.run([&] {
    const Serial asked_at = device.submissions().now();
    device.submissions().before_idle_wait(queue);
    throw_if_failed(device.is_lost ? VK_ERROR_DEVICE_LOST : (device.call.*kWait)(handle));
    device.submissions().saw_idle(queue, asked_at);
    if constexpr (kIsQueue) {
      if (device.setup.memory.sparse) {
        device.submissions().saw_idle(number_for_binds(handle), asked_at);
      }
    }
  });
}

void note_queue(Device& device, VkQueue& queue) {
  if (queue != VK_NULL_HANDLE &&
      to_result([&] { Directory<Device>::add(queue, device); }) != VK_SUCCESS) {
    queue = VK_NULL_HANDLE;
  }
}

void get_queue(VkDevice handle, uint32_t family, uint32_t index, VkQueue* queue) {
  Device& device = Device::of(handle);
  device.call.GetDeviceQueue(handle, family, index, queue);
  note_queue(device, *queue);
}

void get_queue2(VkDevice handle, const VkDeviceQueueInfo2* info, VkQueue* queue) {
  Device& device = Device::of(handle);
  device.call.GetDeviceQueue2(handle, info, queue);
  note_queue(device, *queue);
}

using Call = DeviceDispatch;

constexpr EntryPoint kQueueTable[] = {
    {"vkDeviceWaitIdle", erased<wait_idle<&Call::DeviceWaitIdle, VkDevice>>},
    {"vkGetDeviceQueue", erased<get_queue>},
    {"vkGetDeviceQueue2", erased<get_queue2>},
    {"vkQueueBindSparse", erased<bind_sparse>},
    {"vkQueueSubmit", erased<submit<&Call::QueueSubmit, VkSubmitInfo>>},
    {"vkQueueSubmit2", erased<submit<&Call::QueueSubmit2, VkSubmitInfo2>>},
    {"vkQueueWaitIdle", erased<wait_idle<&Call::QueueWaitIdle, VkQueue>>},
};

}  // namespace

constinit const EntryPoints kQueueEntryPoints = kQueueTable;

}  // namespace vkstale::icd

// Submits, and waits for a whole queue or device.
#include <memory_resource>

#include "icd/device.hpp"
#include "icd/entry_points.hpp"
#include "vk/chain.hpp"

namespace vkstale::icd {
namespace {

// The batches of one call, in a form that is the same for each kind of submit.
class Batches {
 public:
  template <typename Info>
  Batches(const Info* infos, uint32_t count) {
    const std::span batches = allocate<Batch>(count);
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

  std::span<TimelinePoint> points(const VkSemaphore* semaphores, uint32_t count,
                                  const uint64_t* values, uint32_t value_count) {
    const std::span result = allocate<TimelinePoint>(count);
    for (uint32_t i = 0; i < count; ++i) {
      result[i] = {semaphores[i], values != nullptr && i < value_count ? values[i] : 0};
    }
    return result;
  }

  std::span<TimelinePoint> points(const VkSemaphoreSubmitInfo* infos, uint32_t count) {
    const std::span result = allocate<TimelinePoint>(count);
    for (uint32_t i = 0; i < count; ++i) {
      result[i] = {infos[i].semaphore, infos[i].value};
    }
    return result;
  }

  template <typename Info>
  Batch read_semaphores(const Info& info) {
    const auto* chained = find_in_chain<VkTimelineSemaphoreSubmitInfo>(
        info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
    const auto values = chained != nullptr ? *chained : VkTimelineSemaphoreSubmitInfo{};
    return {.waits = points(info.pWaitSemaphores, info.waitSemaphoreCount,
                            values.pWaitSemaphoreValues, values.waitSemaphoreValueCount),
            .signals = points(info.pSignalSemaphores, info.signalSemaphoreCount,
                              values.pSignalSemaphoreValues, values.signalSemaphoreValueCount)};
  }

  Batch read(const VkBindSparseInfo& info) { return read_semaphores(info); }

  Batch read(const VkSubmitInfo& info) {
    const std::span logs = allocate<const CommandLog*>(info.commandBufferCount);
    for (uint32_t i = 0; i < info.commandBufferCount; ++i) {
      logs[i] = &CommandBuffer::of(info.pCommandBuffers[i]).log;
    }
    Batch batch = read_semaphores(info);
    batch.commands = logs;
    return batch;
  }

  Batch read(const VkSubmitInfo2& info) {
    const std::span logs = allocate<const CommandLog*>(info.commandBufferInfoCount);
    for (uint32_t i = 0; i < info.commandBufferInfoCount; ++i) {
      logs[i] = &CommandBuffer::of(info.pCommandBufferInfos[i].commandBuffer).log;
    }
    return {points(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount), logs,
            points(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount)};
  }

  std::array<std::byte, 1024> room_;
  std::pmr::monotonic_buffer_resource arena_{room_.data(), room_.size(), heap()};
  std::span<const Batch> batches_;
};

template <auto kSubmit, typename Info>
VkResult submit(VkQueue queue, uint32_t count, const Info* infos, VkFence fence) {
  Device& device = Device::of(queue);
  const auto forward = [&] { return (device.call.*kSubmit)(queue, count, infos, fence); };
  return device.run([&] {
    return device.checker.submit(handle_number(queue), Batches(infos, count).get(), fence, forward);
  });
}

// Binds have no order with submits, so their signals say nothing of how far those have come.
VkResult bind_sparse(VkQueue queue, uint32_t count, const VkBindSparseInfo* infos, VkFence fence) {
  Device& device = Device::of(queue);
  return device.run([&] {
    device.checker.schedule().submit(~handle_number(queue), Batches(infos, count).get());
    return device.call.QueueBindSparse(queue, count, infos, fence);
  });
}

template <auto kWait, typename Handle>
VkResult wait_idle(Handle handle) {
  Device& device = Device::of(handle);
  return device.run([&] {
    const Progress::Ticket ticket = device.checker.progress().ticket();
    throw_if_failed((device.call.*kWait)(handle));
    const bool whole_device = std::is_same_v<Handle, VkDevice> || device.setup.checks.single_queue;
    device.checker.news().saw_idle(ticket, whole_device);
    if (whole_device) {
      device.checker.schedule().drop_waiting_steps();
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

// Fences, semaphores, events, queries and presents: the moments at which the host learns that the
// device has written, or sets it free to read.
#include "icd/device.hpp"
#include "icd/entry_points.hpp"
#include "vk/chain.hpp"

namespace vkstale::icd {
namespace {

// Another holder of a shared payload can reset and signal it unseen, so each signal may be new.
void saw_fence(Device& device, VkFence fence, Serial asked_at) {
  if (device.shared_fences.find(fence) != nullptr) {
    device.submissions().saw_some_work();
  } else {
    device.submissions().saw_fence(handle_number(fence), asked_at);
  }
}

// Runs the held work that the points need, and then `engine_wait`.
VkResult wait_for(Device& device, uint32_t count, FunctionRef<SyncPoint(uint32_t)> point_at,
                  bool for_all, uint64_t timeout, FunctionRef<VkResult(uint64_t)> engine_wait) {
  std::pmr::vector<SyncPoint> points(heap());
  for (uint32_t i = 0; i < count && device.submissions().checks_races(); ++i) {
    points.push_back(point_at(i));
  }
  return device.submissions().wait(points, for_all, timeout, [&](uint64_t left) {
    return device.is_lost ? VK_ERROR_DEVICE_LOST : engine_wait(left);
  });
}

VkResult get_fence_status(VkDevice handle, VkFence fence) {
  Device& device = Device::of(handle);
  return device.run([&] {
    const Serial asked_at = device.submissions().now();
    const VkResult status = wait_for(
        device, 1, [&](uint32_t) { return SyncPoint{handle_number(fence)}; }, true, 0,
        [&](uint64_t) { return device.call.GetFenceStatus(handle, fence); });
    if (status == VK_SUCCESS) {
      saw_fence(device, fence, asked_at);
    }
    return status;
  });
}

VkResult wait_for_fences(VkDevice handle, uint32_t count, const VkFence* fences, VkBool32 all,
                         uint64_t timeout) {
  Device& device = Device::of(handle);
  return device.run([&] {
    const Serial asked_at = device.submissions().now();
    const VkResult result = wait_for(
        device, count, [&](uint32_t i) { return SyncPoint{handle_number(fences[i])}; },
        all != VK_FALSE, timeout,
        [&](uint64_t left) { return device.call.WaitForFences(handle, count, fences, all, left); });
    // The last is usually the newest, and then the others show nothing new.
    for (uint32_t i = count; result == VK_SUCCESS && i-- > 0;) {
      if (all != VK_FALSE || count == 1 ||
          device.call.GetFenceStatus(handle, fences[i]) == VK_SUCCESS) {
        saw_fence(device, fences[i], asked_at);
      }
    }
    return result;
  });
}

VkResult reset_fences(VkDevice handle, uint32_t count, const VkFence* fences) {
  Device& device = Device::of(handle);
  return device.run([&] {
    for (VkFence fence : std::span(fences, count)) {
      device.submissions().reset(handle_number(fence));
    }
    return device.call.ResetFences(handle, count, fences);
  });
}

template <typename Table, typename Handle>
void note_shared(Device& device, Table& table, Handle handle) {
  if (table.find(handle) == nullptr) {
    table.insert(handle, make_owned<SharedPayload>(device.object_allocator(nullptr)));
  }
}

// An import replaces the payload, and the export of a sync file resets it, so what we knew of the
// fence no longer holds. A sync file is a copy of the payload, and any other handle shares it.
template <auto kTransfer, typename Info, typename... Rest>
VkResult transfer_fence(VkDevice handle, const Info* info, Rest... rest) {
  Device& device = Device::of(handle);
  return to_result([&] {
    if (info->handleType != VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT) {
      note_shared(device, device.shared_fences, info->fence);
    }
    device.submissions().run_users_of(handle_number(info->fence));
    throw_if_failed((device.call.*kTransfer)(handle, info, rest...));
    device.submissions().reset(handle_number(info->fence));
  });
}

VkResult export_semaphore(VkDevice handle, const VkSemaphoreGetFdInfoKHR* info, int* fd) {
  Device& device = Device::of(handle);
  return to_result([&] {
    if (info->handleType != VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT) {
      note_shared(device, device.shared_semaphores, info->semaphore);
    }
    device.submissions().share(handle_number(info->semaphore));
    return device.call.GetSemaphoreFdKHR(handle, info, fd);
  });
}

// The new payload of a timeline may have a lower value than the host has seen of the old one.
VkResult import_semaphore(VkDevice handle, const VkImportSemaphoreFdInfoKHR* info) {
  Device& device = Device::of(handle);
  return to_result([&] {
    note_shared(device, device.shared_semaphores, info->semaphore);
    device.submissions().share(handle_number(info->semaphore));
    throw_if_failed(device.call.ImportSemaphoreFdKHR(handle, info));
    device.submissions().reset(handle_number(info->semaphore));
  });
}

VkResult create_semaphore(VkDevice handle, const VkSemaphoreCreateInfo* info,
                          const VkAllocationCallbacks* callbacks, VkSemaphore* out) {
  Device& device = Device::of(handle);
  const auto* type = find_in_chain<VkSemaphoreTypeCreateInfo>(info->pNext);
  return device.create(
      device.call.CreateSemaphore, device.call.DestroySemaphore, info, callbacks, out, [&] {
        if (type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE) {
          device.submissions().add_timeline({handle_number(*out), type->initialValue});
        }
      });
}

VkResult get_semaphore_value(VkDevice handle, VkSemaphore semaphore, uint64_t* value) {
  Device& device = Device::of(handle);
  return device.run([&] {
    throw_if_failed(device.submissions().poll(handle_number(semaphore), [&] {
      return device.is_lost ? VK_ERROR_DEVICE_LOST
                            : device.call.GetSemaphoreCounterValue(handle, semaphore, value);
    }));
    device.submissions().saw_timeline({handle_number(semaphore), *value});
  });
}

VkResult wait_semaphores(VkDevice handle, const VkSemaphoreWaitInfo* info, uint64_t timeout) {
  Device& device = Device::of(handle);
  const bool any = (info->flags & VK_SEMAPHORE_WAIT_ANY_BIT) != 0;
  const auto point_at = [&](uint32_t i) {
    return SyncPoint{handle_number(info->pSemaphores[i]), info->pValues[i]};
  };
  return device.run([&] {
    const VkResult result =
        wait_for(device, info->semaphoreCount, point_at, !any, timeout,
                 [&](uint64_t left) { return device.call.WaitSemaphores(handle, info, left); });
    for (uint32_t i = 0; result == VK_SUCCESS && i < info->semaphoreCount; ++i) {
      SyncPoint reached = point_at(i);
      if (any) {
        throw_if_failed(
            device.call.GetSemaphoreCounterValue(handle, info->pSemaphores[i], &reached.value));
      }
      device.submissions().saw_timeline(reached);
    }
    return result;
  });
}

VkResult signal_semaphore(VkDevice handle, const VkSemaphoreSignalInfo* info) {
  Device& device = Device::of(handle);
  return device.run([&] {
    device.submissions().signal_from_host({handle_number(info->semaphore), info->value});
    return device.call.SignalSemaphore(handle, info);
  });
}

VkResult get_event_status(VkDevice handle, VkEvent event) {
  Device& device = Device::of(handle);
  return device.run([&] {
    const Serial asked_at = device.submissions().now();
    const VkResult status = device.submissions().poll(
        handle_number(event), [&] { return device.call.GetEventStatus(handle, event); });
    throw_if_failed(status);
    device.submissions().saw_event({handle_number(event), status == VK_EVENT_SET ? 1U : 0U},
                                   asked_at);
    return status;
  });
}

template <auto kChange, bool kSet>
VkResult change_event(VkDevice handle, VkEvent event) {
  Device& device = Device::of(handle);
  return device.run([&] {
    device.submissions().change_event_from_host({handle_number(event), kSet ? 1U : 0U});
    return (device.call.*kChange)(handle, event);
  });
}

template <auto kDestroy, typename Handle>
void destroy(VkDevice handle, Handle object, const VkAllocationCallbacks* callbacks) {
  Device& device = Device::of(handle);
  if (object == VK_NULL_HANDLE) {
    return;
  }
  device.run([&] { device.submissions().destroy(handle_number(object)); });
  if constexpr (std::is_same_v<Handle, VkFence>) {
    device.shared_fences.remove(object);
  } else if constexpr (std::is_same_v<Handle, VkSemaphore>) {
    device.shared_semaphores.remove(object);
  }
  device.destroy_after_held_work(device.call.*kDestroy, object, callbacks);
}

// We do not know which work has the queries. A wait for them may outlast what is blocked now.
VkResult get_query_results(VkDevice handle, VkQueryPool pool, uint32_t first, uint32_t count,
                           size_t size, void* data, VkDeviceSize stride, VkQueryResultFlags flags) {
  Device& device = Device::of(handle);
  return device.run([&] {
    if ((flags & VK_QUERY_RESULT_WAIT_BIT) != 0) {
      device.submissions().before_idle_wait(std::nullopt);
    } else {
      device.submissions().run_runnable();
    }
    const VkResult result =
        device.call.GetQueryPoolResults(handle, pool, first, count, size, data, stride, flags);
    // Of several queries, some may be ready when not all are.
    if (result == VK_SUCCESS || (result == VK_NOT_READY && count > 1)) {
      device.submissions().saw_some_work();
    }
    return result;
  });
}

VkResult after_present_wait(Device& device, VkResult result) {
  return device.run([&] {
    if (result != VK_TIMEOUT) {
      device.submissions().saw_some_work();
    }
    return result;
  });
}

VkResult wait_for_present(VkDevice handle, VkSwapchainKHR swapchain, uint64_t id,
                          uint64_t timeout) {
  Device& device = Device::of(handle);
  device.submissions().run_users_of(handle_number(swapchain));
  return after_present_wait(device, device.call.WaitForPresentKHR(handle, swapchain, id, timeout));
}

VkResult wait_for_present2(VkDevice handle, VkSwapchainKHR swapchain, const void* info) {
  Device& device = Device::of(handle);
  device.submissions().run_users_of(handle_number(swapchain));
  return after_present_wait(device, device.call.WaitForPresent2KHR(handle, swapchain, info));
}

using Call = DeviceDispatch;

constexpr EntryPoint kSyncTable[] = {
    {"vkCreateSemaphore", erased<create_semaphore>},
    {"vkDestroyEvent", erased<destroy<&Call::DestroyEvent, VkEvent>>},
    {"vkDestroyFence", erased<destroy<&Call::DestroyFence, VkFence>>},
    {"vkDestroySemaphore", erased<destroy<&Call::DestroySemaphore, VkSemaphore>>},
    {"vkGetEventStatus", erased<get_event_status>},
    {"vkGetFenceFdKHR", erased<transfer_fence<&Call::GetFenceFdKHR, VkFenceGetFdInfoKHR, int*>>},
    {"vkGetFenceStatus", erased<get_fence_status>},
    {"vkGetQueryPoolResults", erased<get_query_results>},
    {"vkGetSemaphoreCounterValue", erased<get_semaphore_value>},
    {"vkGetSemaphoreFdKHR", erased<export_semaphore>},
    {"vkImportFenceFdKHR", erased<transfer_fence<&Call::ImportFenceFdKHR, VkImportFenceFdInfoKHR>>},
    {"vkImportSemaphoreFdKHR", erased<import_semaphore>},
    {"vkResetEvent", erased<change_event<&Call::ResetEvent, false>>},
    {"vkResetFences", erased<reset_fences>},
    {"vkSetEvent", erased<change_event<&Call::SetEvent, true>>},
    {"vkSignalSemaphore", erased<signal_semaphore>},
    {"vkWaitForFences", erased<wait_for_fences>},
    {"vkWaitForPresent2KHR", erased<wait_for_present2>},
    {"vkWaitForPresentKHR", erased<wait_for_present>},
    {"vkWaitSemaphores", erased<wait_semaphores>},
};

}  // namespace

constinit const EntryPoints kSyncEntryPoints = kSyncTable;

}  // namespace vkstale::icd

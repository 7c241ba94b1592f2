#include "icd/device.hpp"

#include "icd/entry_points.hpp"

namespace vkstale::icd {

Device::Device(Instance& parent, VkDevice engines, DeviceSetup asked, HostAllocator host)
    : instance(parent),
      handle(engines),
      allocator(std::move(host)),
      setup(std::move(asked)),
      call(instance.call.GetDeviceProcAddr, handle),
      memory(instance.profile, instance.options, instance.heaps, setup.memory),
      checker(memory, setup.checks) {}

// Programs often end without freeing their memory, and what is suspected of it must still be told.
Device::~Device() {
  while (const Owned<CheckedAllocation> leaked = checker.allocations().remove_any()) {
    run([&] { checker.before_free(*leaked, "vkDestroyDevice"); });
  }
  deliver_findings();
}

bool Device::is_any_shared(std::span<const SyncPoint> semaphores) const {
  return std::ranges::any_of(semaphores, [this](SyncPoint point) {
    return shared_semaphores.find(reinterpret_cast<VkSemaphore>(point.object)) != nullptr;
  });
}

bool Device::has_extension(std::string_view name) const {
  return std::find(setup.own_extensions.begin(), setup.own_extensions.end(), name) !=
         setup.own_extensions.end();
}

void Device::deliver_findings() {
  to_result([this] {
    for (const Finding& finding : checker.findings().take_undelivered()) {
      instance.messengers.deliver(finding);
    }
  });
}

void report_engine_misuse(VkDevice handle, std::string_view vuid, std::string_view message) {
  Device& device = Device::of(handle);
  device.run([&] {
    device.checker.findings().invalid_usage({"command", std::string(vuid), std::string(message)});
  });
}

namespace {

void destroy_device(VkDevice handle, const VkAllocationCallbacks* callbacks) {
  if (handle == VK_NULL_HANDLE) {
    return;
  }
  Device& found = Device::of(handle);
  const Owned<Device> device(&found, {found.allocator});
  to_result([&] { device->submissions().before_idle_wait(std::nullopt); });
  Directory<Device>::remove_all_of(*device);
  if (device->spare_fence != VK_NULL_HANDLE) {
    device->call.DestroyFence(handle, device->spare_fence, nullptr);
  }
  // The engine goes first: its threads may still be using our pages.
  device->call.DestroyDevice(handle, callbacks);
}

VkResult set_object_name(VkDevice handle, const VkDebugUtilsObjectNameInfoEXT* info) {
  Device& device = Device::of(handle);
  return device.run([&] {
    const std::string_view name = info->pObjectName != nullptr ? info->pObjectName : "";
    if (info->objectType == VK_OBJECT_TYPE_BUFFER || info->objectType == VK_OBJECT_TYPE_IMAGE) {
      device.checker.resources().rename(info->objectHandle, name);
    } else if (info->objectType == VK_OBJECT_TYPE_FENCE ||
               info->objectType == VK_OBJECT_TYPE_SEMAPHORE ||
               info->objectType == VK_OBJECT_TYPE_QUEUE) {
      device.submissions().set_name(info->objectHandle, name);
    } else if (info->objectType == VK_OBJECT_TYPE_DEVICE_MEMORY) {
      device.checker.allocations().visit(reinterpret_cast<VkDeviceMemory>(info->objectHandle),
                                         [&](CheckedAllocation& memory) {
                                           const std::lock_guard lock(memory.labels_mutex);
                                           memory.name = name;
                                         });
    }
    const auto engines = device.call.SetDebugUtilsObjectNameEXT;
    return engines != nullptr ? engines(handle, info) : VK_SUCCESS;
  });
}

constexpr EntryPoint kDeviceTable[] = {
    {"vkDestroyDevice", erased<destroy_device>},
    {"vkGetDeviceProcAddr", erased<get_device_proc_addr>, Offer::kAlways},
    {"vkSetDebugUtilsObjectNameEXT", erased<set_object_name>, Offer::kAlways},
};

}  // namespace

constinit const EntryPoints kDeviceEntryPoints = kDeviceTable;

}  // namespace vkstale::icd

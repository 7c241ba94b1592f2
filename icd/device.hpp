#pragma once

#include <set>
#include <string_view>
#include <vector>

#include "check/checker.hpp"
#include "icd/command_buffer.hpp"
#include "icd/instance.hpp"
#include "vk/error.hpp"

namespace vkstale::icd {

// What the program asked for in vkCreateDevice, and what the engine has to offer.
struct DeviceSetup {
  std::vector<std::string_view> own_extensions;
  std::vector<VkDeviceDeviceMemoryReportCreateInfoEXT> memory_reports;
  DeviceMemory::Settings memory;
  Checker::Settings checks;
  uint32_t engine_memory_type = 0;
  VkPhysicalDevice physical = VK_NULL_HANDLE;
};

// Stands for a render pass that has a dependency to the host. Others have no record.
struct HostDependency {};

// Stands for a fence or a semaphore whose payload is shared with others. Others have no record.
struct SharedPayload {};

struct Swapchain {
  explicit Swapchain(const VkSwapchainCreateInfoKHR& info)
      : description(Resource::describe(info)) {}

  const Resource description;                // Of each image.
  std::atomic<bool> has_bad_result = false;  // Of a present that was held.
  std::mutex mutex;
  std::pmr::set<VkImage> images{heap()};  // Those that the program has asked for.
};

struct Device {
  Device(Instance& parent, VkDevice engines, DeviceSetup asked, HostAllocator host);
  ~Device();

  static Device& of(VkDevice handle) { return Directory<Device>::find(handle); }
  static Device& of(VkQueue handle) { return Directory<Device>::find(handle); }

  // Whether others can signal, or wait for, one of these semaphores.
  bool is_any_shared(std::span<const SyncPoint> semaphores) const;
  bool has_extension(std::string_view name) const;

  HostAllocator object_allocator(const VkAllocationCallbacks* callbacks) const {
    return {callbacks, VK_SYSTEM_ALLOCATION_SCOPE_OBJECT, allocator};
  }

  // Runs the body of an entry point. Then, with no lock held, the program's messengers get what it
  // found, and what faults have found since the last call.
  template <typename Body>
  VkResult run(Body&& body) {
    const VkResult result = to_result(body);
    if (checker.findings().any_undelivered()) [[unlikely]] {
      deliver_findings();
    }
    return result;
  }

  // Makes one of the engine's objects, and lets `record` note it. If that fails, the object goes.
  template <typename Info, typename Handle, typename Create, typename Destroy, typename Record>
  VkResult create(Create engine_create, Destroy engine_destroy, const Info* info,
                  const VkAllocationCallbacks* callbacks, Handle* out, Record record) {
    const VkResult made = engine_create(handle, info, callbacks, out);
    const VkResult recorded = made == VK_SUCCESS ? to_result(record) : VK_SUCCESS;
    if (recorded != VK_SUCCESS) {
      engine_destroy(handle, std::exchange(*out, VK_NULL_HANDLE), callbacks);
      return recorded;
    }
    return made;
  }

  // Has the engine destroy an object once no held work can use it. Allocation callbacks may run
  // only inside the program's call, so with those the work runs now.
  template <typename Destroy, typename Handle>
  void destroy_after_held_work(Destroy engine_destroy, Handle object,
                               const VkAllocationCallbacks* callbacks) {
    const auto destroy = [=, device = handle] { engine_destroy(device, object, callbacks); };
    const auto defer = [&] { submissions().defer(destroy); };
    if (callbacks != nullptr || !submissions().holds_any() || to_result(defer) != VK_SUCCESS) {
      submissions().run_runnable();
      destroy();
    }
  }

  Submissions& submissions() { return checker.submissions(); }
  void deliver_findings();

  Instance& instance;
  VkDevice handle;
  HostAllocator allocator;
  const DeviceSetup setup;
  const DeviceDispatch call;
  DeviceMemory memory;
  Checker checker;
  HandleTable<VkCommandPool, Owned<CommandPool>> command_pools;
  HandleTable<VkRenderPass, Owned<HostDependency>> host_dependencies;
  HandleTable<VkFence, Owned<SharedPayload>> shared_fences;
  HandleTable<VkSemaphore, Owned<SharedPayload>> shared_semaphores;
  HandleTable<VkSwapchainKHR, Owned<Swapchain>> swapchains;

  // Tells when held work is done that has no fence of the program's. Made when it is first needed.
  VkFence spare_fence = VK_NULL_HANDLE;
  // The engine has refused work whose submit had already succeeded.
  std::atomic<bool> is_lost = false;
};

// Turns an engine's complaint about a command into a finding.
void report_engine_misuse(VkDevice handle, std::string_view vuid, std::string_view message);

}  // namespace vkstale::icd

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

// Stands for a fence whose payload another fence shares. Others have no record.
struct SharedPayload {};

struct Swapchain {
  explicit Swapchain(const VkSwapchainCreateInfoKHR& info)
      : description(Resource::describe(info)) {}

  const Resource description;  // Of each image.
  std::mutex mutex;
  std::pmr::set<VkImage> images{heap()};  // Those that the program has asked for.
};

struct Device {
  Device(Instance& parent, VkDevice engines, DeviceSetup asked, HostAllocator host);
  ~Device();

  static Device& of(VkDevice handle) { return Directory<Device>::find(handle); }
  static Device& of(VkQueue handle) { return Directory<Device>::find(handle); }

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
  HandleTable<VkSwapchainKHR, Owned<Swapchain>> swapchains;
};

// Turns an engine's complaint about a command into a finding.
void report_engine_misuse(VkDevice handle, std::string_view vuid, std::string_view message);

}  // namespace vkstale::icd

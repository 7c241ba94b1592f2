// The entry points that we answer. Each file of this folder lists its own; all others go to
// the engine, some by way of other_commands.hpp.
#pragma once

#include <vulkan/vulkan_core.h>

#include <span>
#include <string_view>

namespace vkstale::icd {

// When a program is given our function for a name.
enum class Offer {
  kIfEngineHasIt,  // Under the core name or with KHR or EXT after it, as the engine does.
  kAlways,
  kWithExtension,  // Or as kIfEngineHasIt under the core name, once it is promoted.
};

struct EntryPoint {
  std::string_view name;
  PFN_vkVoidFunction (*function)();
  Offer offer = Offer::kIfEngineHasIt;
  std::string_view extension;
};

using EntryPoints = std::span<const EntryPoint>;

// A cast is not a constant expression, and a function that makes it is.
template <auto kFunction>
PFN_vkVoidFunction erased() {
  return reinterpret_cast<PFN_vkVoidFunction>(kFunction);
}

extern const EntryPoints kGlobalEntryPoints;
extern const EntryPoints kInstanceEntryPoints;
extern const EntryPoints kMessengerEntryPoints;
extern const EntryPoints kPhysicalDeviceEntryPoints;
extern const EntryPoints kResourceQueryEntryPoints;
extern const EntryPoints kDeviceCreationEntryPoints;

extern const EntryPoints kDeviceEntryPoints;
extern const EntryPoints kAllocationEntryPoints;
extern const EntryPoints kMappingEntryPoints;
extern const EntryPoints kResourceEntryPoints;
extern const EntryPoints kCommandBufferEntryPoints;
extern const EntryPoints kCopyEntryPoints;
extern const EntryPoints kAddressCopyEntryPoints;
extern const EntryPoints kHostCopyEntryPoints;
extern const EntryPoints kSwapchainEntryPoints;
extern const EntryPoints kBarrierEntryPoints;
extern const EntryPoints kShaderEntryPoints;
extern const EntryPoints kQueueEntryPoints;
extern const EntryPoints kSyncEntryPoints;
extern const EntryPoints kTestInterfaceEntryPoints;

// These are offered only where work is held.
extern const EntryPoints kDescriptorEntryPoints;
extern const EntryPoints kDestructionEntryPoints;
extern const EntryPoints kPresentEntryPoints;

PFN_vkVoidFunction get_instance_proc_addr(VkInstance handle, const char* name) noexcept;
PFN_vkVoidFunction get_physical_device_proc_addr(VkInstance handle, const char* name) noexcept;
PFN_vkVoidFunction get_device_proc_addr(VkDevice handle, const char* name) noexcept;

}  // namespace vkstale::icd

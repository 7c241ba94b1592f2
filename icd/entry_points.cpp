#include "icd/entry_points.hpp"

#include <initializer_list>

#include "icd/device.hpp"
#include "icd/instance.hpp"
#include "icd/other_commands.hpp"

namespace vkstale::icd {
namespace {

std::string_view without_suffix(std::string_view name) {
  return name.ends_with("KHR") || name.ends_with("EXT") ? name.substr(0, name.size() - 3) : name;
}

const EntryPoint* find_in(std::initializer_list<EntryPoints> tables, std::string_view name) {
  const std::string_view core_name = without_suffix(name);
  for (const EntryPoints table : tables) {
    for (const EntryPoint& entry : table) {
      const bool promoted =
          entry.offer == Offer::kWithExtension && without_suffix(entry.name) == name;
      if (entry.name == name || entry.name == core_name || promoted) {
        return &entry;
      }
    }
  }
  return nullptr;
}

const EntryPoint* find_for_physical_device(std::string_view name) {
  return find_in(
      {kPhysicalDeviceEntryPoints, kResourceQueryEntryPoints, kDeviceCreationEntryPoints}, name);
}

const EntryPoint* find_for_device(std::string_view name) {
  return find_in(
      {kDeviceEntryPoints, kAllocationEntryPoints, kMappingEntryPoints, kResourceEntryPoints,
       kCommandBufferEntryPoints, kCopyEntryPoints, kAddressCopyEntryPoints, kHostCopyEntryPoints,
       kSwapchainEntryPoints, kBarrierEntryPoints, kShaderEntryPoints, kQueueEntryPoints,
       kSyncEntryPoints, kTestInterfaceEntryPoints},
      name);
}

const EntryPoint* find_for_device(std::string_view name, const Options& options) {
  const EntryPoint* entry = find_for_device(name);
  return entry == nullptr && options.holds_work()
             ? find_in({kDescriptorEntryPoints, kDestructionEntryPoints, kPresentEntryPoints}, name)
             : entry;
}

// `engines` is what the engine gives for the name.
PFN_vkVoidFunction choose(const EntryPoint* entry, std::string_view name,
                          PFN_vkVoidFunction engines, bool extension_enabled) {
  if (entry == nullptr) {
    return wrap_other_command(name, engines);
  }
  bool offered = engines != nullptr;
  if (entry->name == name && entry->offer != Offer::kIfEngineHasIt) {
    offered = entry->offer == Offer::kAlways || extension_enabled;
  }
  return offered ? entry->function() : nullptr;
}

}  // namespace

PFN_vkVoidFunction get_instance_proc_addr(VkInstance handle, const char* name) noexcept {
  if (const EntryPoint* global = find_in({kGlobalEntryPoints}, name)) {
    return global->function();
  }
  if (handle == VK_NULL_HANDLE) {
    return name == std::string_view(kSelfMarker) ? find_for_device(name)->function() : nullptr;
  }
  const EntryPoint* entry = find_in({kInstanceEntryPoints, kMessengerEntryPoints}, name);
  entry = entry != nullptr ? entry : find_for_physical_device(name);
  entry = entry != nullptr ? entry : find_for_device(name, Instance::of(handle).options);
  return choose(entry, name, Instance::of(handle).engine.get_instance_proc_addr(handle, name),
                true);
}

PFN_vkVoidFunction get_physical_device_proc_addr(VkInstance handle, const char* name) noexcept {
  if (find_for_physical_device(name) != nullptr) {
    return get_instance_proc_addr(handle, name);
  }
  const auto engines = Instance::of(handle).engine.get_physical_device_proc_addr;
  return engines != nullptr ? engines(handle, name) : nullptr;
}

PFN_vkVoidFunction get_device_proc_addr(VkDevice handle, const char* name) noexcept {
  const Device& device = Device::of(handle);
  const EntryPoint* entry = find_for_device(name, device.instance.options);
  return choose(entry, name, device.instance.call.GetDeviceProcAddr(handle, name),
                entry != nullptr && device.has_extension(entry->extension));
}

}  // namespace vkstale::icd

// An engine runs commands. It is an ordinary Vulkan driver, and this is all that we know of it.
#pragma once

#include <vulkan/vk_icd.h>

#include <string>

namespace vkstale {

// The newest version of the loader's driver interface that we speak, upwards and downwards.
constexpr uint32_t kLoaderInterfaceVersion = 7;

// Only vkstale answers to this name, which keeps it from being made its own engine.
constexpr const char* kSelfMarker = "vkstaleGetFindings";

struct Engine {
  PFN_vkGetInstanceProcAddr get_instance_proc_addr = nullptr;
  PFN_GetPhysicalDeviceProcAddr get_physical_device_proc_addr = nullptr;  // May be null.
};

// `choice` is the value of the `engine` option. A library stays loaded until the process ends.
// Throws InputError.
Engine load_engine(const std::string& choice);

}  // namespace vkstale

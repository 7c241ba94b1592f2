// A profile is a device's memory layout, and nothing else of that device.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string>
#include <vector>

#include "options/options.hpp"

namespace vkstale {

struct Profile {
  std::string name;    // A shipped profile's name, or the path of the user's.
  std::string device;  // Whose layout it is. May be empty.
  std::vector<VkMemoryType> types;
  std::vector<VkMemoryHeap> heaps;
  uint32_t atom_size = 64;  // A power of two, from 16 to 256.
  uint32_t max_allocations = 4096;
  bool host_import = false;
};

// The JSON of a shipped profile or of a file, unchecked. Throws InputError.
std::string profile_text(const std::string& name_or_path);

// The profile that `options` names, with their overrides applied. It obeys the specification's
// rules for memory types and heaps. Throws InputError.
Profile select_profile(const Options& options);

}  // namespace vkstale

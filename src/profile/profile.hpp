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
  bool any_order = false;  // The types need not be in the specification's order.

  bool is_from_report = false;       // It was made from another tool's report of a device.
  std::vector<std::string> changes;  // How it differs from that report, in words for the user.
};

// The text of a shipped profile or of a file, unchecked. Throws InputError.
std::string profile_text(const std::string& name_or_path);

// The profile in that text. `gpu` is the option profile_gpu. Throws InputError.
Profile profile_from_text(const std::string& name_or_path, std::string_view text,
                          std::string_view gpu);

// The profile that `options` names, with their overrides applied. It obeys the specification's
// rules for memory types and heaps. Prints its changes, once for a process or a run. Throws
// InputError.
Profile select_profile(const Options& options);

}  // namespace vkstale

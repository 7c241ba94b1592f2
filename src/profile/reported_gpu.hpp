// A GPU as another tool reports it, before anything is left out.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "profile/profile.hpp"

namespace vkstale {

struct ReportedGpu {
  uint64_t number = 0;  // As the report counts its GPUs.
  std::string name;
  bool is_cpu = false;
  std::vector<VkMemoryType> types;
  std::vector<VkMemoryHeap> heaps;
  std::optional<uint64_t> atom_size;
  std::optional<uint32_t> max_allocations;
  bool host_import = false;
  // Why the report does not give this GPU's layout. It matters only if this GPU is chosen.
  std::string defect;
};

// A whole number as reports spell it: 64, 0x40 or 64.0. Throws InputError.
uint64_t parse_reported_number(std::string_view text);

// The same, for one that Vulkan keeps in 32 bits.
uint32_t parse_reported_word(std::string_view text);

// The profile nearest to the GPU that `wanted` names, as the option profile_gpu does. `gpus` must
// not be empty. Throws InputError.
Profile profile_from_report(const std::vector<ReportedGpu>& gpus, std::string_view wanted);

}  // namespace vkstale

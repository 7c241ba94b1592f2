#pragma once

#include "engine/builtin/limits.hpp"
#include "vk/structures.hpp"

namespace vkstale::builtin {

// Nothing for a structure of an extension, or of a later Vulkan than the engine's. A driver must
// leave such a structure in a chain untouched, unless it offers that extension.
inline std::optional<StructureInfo> find_core_structure(VkStructureType type) {
  const std::optional<StructureInfo> info = find_structure(type);
  const bool is_core = info && info->core_version != 0 && info->core_version <= kApiVersion;
  return is_core ? info : std::nullopt;
}

}  // namespace vkstale::builtin

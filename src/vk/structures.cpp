#include "vk/structures.hpp"

#include "vk/structure_table.h"

namespace vkstale {

std::optional<StructureInfo> find_structure(VkStructureType type) {
  return registered_structure(type);
}

}  // namespace vkstale

// A row of the table of formats that is generated from the Vulkan registry.
#pragma once

#include <array>
#include <optional>

#include "vk/formats.hpp"

namespace vkstale {

// A format has either a colour block, or depth and stencil, or planes.
struct FormatInfo {
  // The first VK_API_VERSION_* that has the format. 0 if only an extension has it.
  uint32_t core_version = 0;
  std::optional<TexelBlock> color;
  uint32_t depth_bits = 0;
  uint32_t stencil_bits = 0;
  // The size of a texel in each plane. 0 for a plane that the format lacks.
  std::array<uint32_t, 3> plane_bytes{};
};

}  // namespace vkstale

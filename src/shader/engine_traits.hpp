// How each engine runs a shader's loads. docs/shaders.md has the table.
#pragma once

#include <vulkan/vulkan_core.h>

#include "shader/doubts.hpp"

namespace vkstale::shader {

enum class EngineKind {
  kOther,             // Its loads are taken at face value.
  kSwiftShader,       // It masks loads from buffers, but not from sampled images.
  kLavapipe22,        // It runs every branch, and finds a descriptor by a checked slot number.
  kLavapipe25,        // Or newer. It jumps over long branches in which no lane is active.
  kUntestedLavapipe,  // Its shaders are left alone.
};

struct EngineTraits {
  EngineKind kind = EngineKind::kOther;
  uint32_t lane_count = 0;

  static EngineTraits of(const VkPhysicalDeviceProperties& properties);

  // Those that hold whatever the shader is.
  Doubts constant_doubts() const {
    return kind == EngineKind::kSwiftShader ? Doubts{kWideVertexLoads} : 0;
  }
  // Those of a shader of which nothing is known.
  Doubts worst_doubts() const;
};

}  // namespace vkstale::shader

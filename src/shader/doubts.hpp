#pragma once

#include <cstdint>

namespace vkstale::shader {

// The loads that the engine may make for a shader, although no invocation asked for them.
enum Doubt : uint32_t {
  kAnyUniformBuffer = 1 << 0,
  kAnyStorageBuffer = 1 << 1,
  kAnyDeviceAddress = 1 << 2,
  kAnyTexelBuffer = 1 << 3,
  kAnyImage = 1 << 4,
  // The C library copies the whole bound range of a fragment shader's uniform buffers.
  kCopiedUniforms = 1 << 5,
  // The places to which a load is sent if no lane is active, and the engine must load something.
  kSpareBufferTexel = 1 << 6,
  kSpareImageTexel = 1 << 7,
  kSpareImageRows = 1 << 8,
  // A vertex attribute is loaded as a whole vector, of which only the start is sure to be used.
  kWideVertexLoads = 1 << 9,
};

using Doubts = uint32_t;

// A fetch is sent to this texel of the first row. Real reads tend to begin at texel 0, which thus
// stays certain.
inline constexpr uint32_t kSpareTexel = 1;
// A sample is sent to these coordinates, and so to the middle rows.
inline constexpr float kSpareCoordinate = 0.5F;

}  // namespace vkstale::shader

// An engine runs several invocations in one vector, and loads for the lanes that are off too. This
// pass makes such a lane load what an active lane loads, and keeps a vector with no active lane
// from loading at all. What the invocations compute stays the same.
#pragma once

#include <span>
#include <vector>

#include "shader/engine_traits.hpp"

namespace vkstale::shader {

struct MaskedShader {
  std::vector<uint32_t> code;  // Empty if the engine is to get the original.
  Doubts doubts = 0;           // The idle loads that remain.
};

// Takes any words. Throws only std::bad_alloc.
MaskedShader mask_idle_loads(std::span<const uint32_t> code, const EngineTraits& engine);

}  // namespace vkstale::shader

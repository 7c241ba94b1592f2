// Masks loads from images and texel buffers, by changing the coordinates of idle lanes.
#pragma once

#include "shader/engine_traits.hpp"
#include "shader/lanes.hpp"

namespace vkstale::shader {

class ImageLoads {
 public:
  ImageLoads(Module& module, Lanes& lanes, const EngineTraits& engine)
      : module_(module), lanes_(lanes), engine_(engine) {}

  // If `load` is such a load, changes it, and appends to `code` what must come before it.
  Doubts mask(Instruction& load, Site site, Builder& code);

 private:
  uint32_t dimension_of(Id image) const;
  bool is_non_uniform(Id image) const;
  Id spare_unless(Id any_active, Id coordinates, Builder& code);

  Module& module_;
  Lanes& lanes_;
  EngineTraits engine_;
};

}  // namespace vkstale::shader

// The entry points that hand SPIR-V to the engine.
#include "icd/entry_points.hpp"

namespace vkstale::icd {

constinit const EntryPoints kShaderEntryPoints;

}  // namespace vkstale::icd

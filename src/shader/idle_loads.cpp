#include "shader/idle_loads.hpp"

#include "shader/buffer_loads.hpp"
#include "shader/image_loads.hpp"

namespace vkstale::shader {
namespace {

// After these, the lanes that were known to be active may no longer be.
bool may_change_lanes(spv::Op op) {
  return op == spv::OpLabel || op == spv::OpFunctionCall || op == spv::OpDemoteToHelperInvocation ||
         op == spv::OpReportIntersectionKHR;
}

MaskedShader mask_module(Module& module, const EngineTraits& engine) {
  const Flow flow(module);
  Lanes lanes(module, engine.lane_count);
  BufferLoads buffers(module, lanes, engine);
  ImageLoads images(module, lanes, engine);
  Doubts doubts = 0;
  bool changed = false;

  // The functions that the pass adds come after these.
  const size_t function_count = module.functions().size();
  for (size_t index = 0; index < function_count; ++index) {
    Code& function = module.functions()[index];
    Code masked;
    Builder code(module, masked);
    for (size_t position = 0; position < function.size(); ++position) {
      Instruction instruction = function[position];
      Site site = flow.site(function.front().result, position);
      // SwiftShader's ballot has the helper invocations already.
      site.helpers_matter &= engine.kind != EngineKind::kSwiftShader;
      if (site.in_fragment || site.in_other_stage) {
        doubts |= buffers.mask(instruction, site, code) | images.mask(instruction, site, code);
      }
      if (may_change_lanes(function[position].op)) {
        lanes.forget();
      }
      code.add(std::move(instruction));
    }
    changed |= masked.size() != function.size();
    function = std::move(masked);
  }
  lanes.finish();
  return {changed ? module.serialize() : Words{}, doubts};
}

}  // namespace

MaskedShader mask_idle_loads(std::span<const uint32_t> code, const EngineTraits& engine) {
  if (engine.kind == EngineKind::kOther || engine.kind == EngineKind::kUntestedLavapipe) {
    return {{}, engine.worst_doubts()};
  }
  try {
    Module module(code);
    return mask_module(module, engine);
  } catch (const std::logic_error&) {
    return {{}, engine.worst_doubts()};
  }
}

}  // namespace vkstale::shader

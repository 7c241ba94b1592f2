#include "shader/image_loads.hpp"

#include <algorithm>
#include <bit>

namespace vkstale::shader {
namespace {

struct ImageOp {
  bool is_filtered = true;
  bool is_projected = false;
  size_t mask_operand = 2;  // The place of the mask that says which further operands there are.
};

std::optional<ImageOp> image_op(spv::Op op) {
  switch (op) {
    case spv::OpImageFetch:
    case spv::OpImageRead:
    case spv::OpImageSparseFetch:
    case spv::OpImageSparseRead:
      return ImageOp{.is_filtered = false};
    case spv::OpImageSampleImplicitLod:
    case spv::OpImageSampleExplicitLod:
    case spv::OpImageSparseSampleImplicitLod:
    case spv::OpImageSparseSampleExplicitLod:
      return ImageOp{};
    case spv::OpImageSampleDrefImplicitLod:
    case spv::OpImageSampleDrefExplicitLod:
    case spv::OpImageGather:
    case spv::OpImageDrefGather:
    case spv::OpImageSparseSampleDrefImplicitLod:
    case spv::OpImageSparseSampleDrefExplicitLod:
    case spv::OpImageSparseGather:
    case spv::OpImageSparseDrefGather:
      return ImageOp{.mask_operand = 3};
    case spv::OpImageSampleProjImplicitLod:
    case spv::OpImageSampleProjExplicitLod:
      return ImageOp{.is_projected = true};
    case spv::OpImageSampleProjDrefImplicitLod:
    case spv::OpImageSampleProjDrefExplicitLod:
      return ImageOp{.is_projected = true, .mask_operand = 3};
    default:
      return std::nullopt;
  }
}

constexpr uint32_t kConstantOffsets =
    uint32_t{spv::ImageOperandsConstOffsetMask} | spv::ImageOperandsConstOffsetsMask;

}  // namespace

Doubts ImageLoads::mask(Instruction& load, Site site, Builder& code) {
  const std::optional<ImageOp> op = image_op(load.op);
  if (!op) {
    return 0;
  }
  const Id image = load.operands.at(0);
  const uint32_t dimension = dimension_of(image);
  // SwiftShader masks reads of storage images, and its vector is a single quad.
  const bool by_quad = takes_implicit_lod(load.op);
  if (dimension == spv::DimSubpassData ||
      (engine_.kind == EngineKind::kSwiftShader && (by_quad || load.op == spv::OpImageRead))) {
    return 0;
  }

  Id& coordinates = load.operands.at(1);
  const bool is_dynamic = !module_.is_constant(coordinates);
  if (is_dynamic) {
    coordinates = by_quad ? lanes_.fill_idle_quads(code, coordinates)
                          : lanes_.fill_idle_lanes(code, site, coordinates);
  }
  const uint32_t extras =
      op->mask_operand < load.operands.size() ? load.operands[op->mask_operand] : 0;
  const Doubts anywhere = dimension == spv::DimBuffer ? kAnyTexelBuffer : kAnyImage;
  // The engine takes one descriptor at a time, and loads from it at the coordinates of all lanes.
  if ((extras & spv::ImageOperandsOffsetMask) != 0 || (is_dynamic && is_non_uniform(image))) {
    return anywhere;
  }

  // The other engines load no texel for a vector that has no active lane.
  const bool may_be_empty = site.is_conditional || (site.in_fragment && is_dynamic);
  if (engine_.kind != EngineKind::kLavapipe22 || !may_be_empty) {
    return 0;
  }
  const Id any_active = by_quad ? lanes_.any_quad_active(code) : lanes_.any_active(code, site);
  const Id chosen = spare_unless(any_active, coordinates, code);
  if (chosen == 0) {
    return anywhere;
  }
  coordinates = chosen;
  if (op->is_projected || (extras & kConstantOffsets) != 0) {
    return anywhere;
  }
  if (dimension == spv::DimBuffer) {
    return kSpareBufferTexel;
  }
  return op->is_filtered ? kSpareImageRows : kSpareImageTexel;
}

uint32_t ImageLoads::dimension_of(Id image) const {
  const Instruction& type = module_.type_of(image);
  const bool is_sampled = type.op == spv::OpTypeSampledImage;
  return (is_sampled ? module_.definition(type.operands.at(0)) : type).operands.at(1);
}

// Compilers differ in which step from the variable to the image they decorate.
bool ImageLoads::is_non_uniform(Id image) const {
  for (std::set<Id> seen; seen.insert(image).second;) {
    const Instruction& step = module_.definition(image);
    const bool indexes = step.op == spv::OpAccessChain && step.operands.size() > 1;
    if (module_.has_decoration(image, spv::DecorationNonUniform) ||
        (indexes && module_.has_decoration(step.operands[1], spv::DecorationNonUniform))) {
      return true;
    }
    if (step.op == spv::OpImage || step.op == spv::OpSampledImage || step.op == spv::OpLoad ||
        step.op == spv::OpCopyObject) {
      image = step.operands.at(0);
    }
  }
  return false;
}

// Gives the spare coordinates if no lane is active. Gives 0 for a type that is not 32 bits wide.
Id ImageLoads::spare_unless(Id any_active, Id coordinates, Builder& code) {
  const Instruction& type = module_.type_of(coordinates);
  const bool is_vector = type.op == spv::OpTypeVector;
  const Instruction& scalar = is_vector ? module_.definition(type.operands.at(0)) : type;
  if (scalar.operands.at(0) != 32) {
    return 0;
  }
  const bool is_float = scalar.op == spv::OpTypeFloat;
  const auto spare_component = [&](uint32_t texel) {
    return module_.declare(spv::OpConstant, scalar.result,
                           {is_float ? std::bit_cast<uint32_t>(kSpareCoordinate) : texel});
  };
  Id spare = spare_component(kSpareTexel);
  if (is_vector) {
    const uint32_t size = std::clamp(type.operands.at(1), 1U, 4U);
    Words components(size, spare_component(0));
    components[0] = spare;
    spare = module_.declare(spv::OpConstantComposite, type.result, components);
    const Id booleans = module_.type(spv::OpTypeVector, {module_.bool_type(), size});
    any_active = code.value(spv::OpCompositeConstruct, booleans, Words(size, any_active));
  }
  return code.value(spv::OpSelect, type.result, {any_active, coordinates, spare});
}

}  // namespace vkstale::shader

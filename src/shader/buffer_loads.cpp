#include "shader/buffer_loads.hpp"

#include <algorithm>

namespace vkstale::shader {
namespace {

// Mesa 22 takes a slot past its last for slot 0, which holds the push constants.
constexpr uint32_t kNoSuchSlot = 0x10000;

bool is_array(const Instruction& type) {
  return type.op == spv::OpTypeArray || type.op == spv::OpTypeRuntimeArray;
}

}  // namespace

Doubts BufferLoads::mask(Instruction& load, Site site, Builder& code) {
  const bool copies = load.op == spv::OpCopyMemory;
  if ((load.op != spv::OpLoad && load.op != spv::OpAtomicLoad && !copies) ||
      engine_.kind == EngineKind::kSwiftShader) {
    return 0;
  }
  std::optional<Access> access = trace(load.operands.at(copies ? 1 : 0));
  if (!access) {
    return 0;
  }
  access->can_be_rebuilt &= !copies;
  return engine_.kind == EngineKind::kLavapipe22
             ? mask_by_slot(load, std::move(*access), site, code)
             : mask_by_branch(load, std::move(*access), site, code);
}

std::optional<BufferLoads::Access> BufferLoads::trace(Id pointer) const {
  const Instruction& type = module_.type_of(pointer);
  if (type.op != spv::OpTypePointer) {
    throw UnreadableModule("a load has no plain pointer");
  }
  const uint32_t storage = type.operands.at(0);
  if (storage != spv::StorageClassUniform && storage != spv::StorageClassStorageBuffer &&
      storage != spv::StorageClassPhysicalStorageBuffer) {
    return std::nullopt;
  }
  Access access{.type = type.result, .root = pointer};
  for (std::set<Id> seen; seen.insert(access.root).second;) {
    const Instruction& step = module_.definition(access.root);
    access.is_non_uniform |= module_.has_decoration(access.root, spv::DecorationNonUniform);
    if (step.op != spv::OpAccessChain && step.op != spv::OpInBoundsAccessChain &&
        step.op != spv::OpCopyObject) {
      classify(access, storage);
      return access;
    }
    access.root = step.operands.at(0);
    access.indices.insert(access.indices.begin(), step.operands.begin() + 1, step.operands.end());
  }
  throw UnreadableModule("a pointer is made from itself");
}

void BufferLoads::classify(Access& access, uint32_t storage) const {
  const Instruction& root = module_.definition(access.root);
  if (storage == spv::StorageClassPhysicalStorageBuffer) {
    access.kind = kAnyDeviceAddress;
    access.is_non_uniform = false;
    // A copy of a pointer into a structure would forget how that lays out its matrices.
    access.can_be_rebuilt = root.op != spv::OpPtrAccessChain || root.operands.size() <= 2;
    return;
  }
  access.kind = storage == spv::StorageClassUniform ? kAnyUniformBuffer : kAnyStorageBuffer;
  if (root.op != spv::OpVariable) {
    access.kind |= kAnyStorageBuffer;
    access.can_be_rebuilt = false;
    return;
  }
  const Instruction& pointee = module_.definition(module_.type_of(access.root).operands.at(1));
  const Id block = is_array(pointee) ? pointee.operands.at(0) : pointee.result;
  if (module_.has_decoration(block, spv::DecorationBufferBlock)) {
    access.kind = kAnyStorageBuffer;
  }
  access.selects_descriptor = is_array(pointee) && !access.indices.empty();
  access.can_be_rebuilt = access.selects_descriptor || !is_array(pointee);
  access.is_non_uniform |= access.selects_descriptor &&
                           module_.has_decoration(access.indices[0], spv::DecorationNonUniform);
}

bool BufferLoads::has_dynamic_offset(const Access& access) const {
  return module_.definition(access.root).op != spv::OpVariable ||
         !std::all_of(access.indices.begin() + (access.selects_descriptor ? 1 : 0),
                      access.indices.end(), [&](Id index) { return module_.is_constant(index); });
}

void BufferLoads::fill_idle_offsets(Access& access, Site site, Builder& code) {
  if (access.is_address()) {
    access.root = lanes_.fill_idle_lanes(code, site, access.root);
  }
  for (Id& index : std::span(access.indices).subspan(access.selects_descriptor ? 1 : 0)) {
    if (!module_.is_constant(index)) {
      index = lanes_.fill_idle_lanes(code, site, index);
    }
  }
}

Id BufferLoads::rebuild(const Access& access, Builder& code) {
  if (access.indices.empty()) {
    return access.root;
  }
  Words operands = access.indices;
  operands.insert(operands.begin(), access.root);
  const Id pointer = code.value(spv::OpAccessChain, access.type, std::move(operands));
  if (access.is_non_uniform) {
    module_.decorate(pointer, spv::DecorationNonUniform);
  }
  return pointer;
}

// Mesa 22 masks all loads but those of uniforms. An offset out of range is no way to stop one,
// since the engine then loads the buffer's first word. So a vector with no active lane is sent to
// another descriptor.
Doubts BufferLoads::mask_by_slot(Instruction& load, Access access, Site site, Builder& code) {
  if ((access.kind & kAnyUniformBuffer) == 0) {
    return 0;
  }
  // A fragment shader reads a copy.
  const Doubts copied = site.in_fragment ? Doubts{kCopiedUniforms} : 0;
  if (!site.in_other_stage || (!site.is_conditional && !has_dynamic_offset(access))) {
    return copied;
  }
  if (!access.can_be_rebuilt || site.helpers_matter) {
    return kAnyUniformBuffer;
  }
  fill_idle_offsets(access, site, code);
  if (site.is_conditional) {
    if (!access.selects_descriptor) {
      access.root = as_array_of_one(access.root);
      access.indices.insert(access.indices.begin(), module_.constant(0));
    }
    Id& slot = access.indices[0];
    const Instruction& type = module_.type_of(slot);
    if (type.operands.at(0) != 32) {
      return kAnyUniformBuffer;
    }
    slot = code.value(spv::OpSelect, type.result,
                      {lanes_.any_active(code, site), slot,
                       module_.declare(spv::OpConstant, type.result, {kNoSuchSlot})});
  }
  load.operands[0] = rebuild(access, code);
  return copied;
}

// A second variable for the same binding, whose descriptor can be chosen by an index.
Id BufferLoads::as_array_of_one(Id variable) {
  Id& alias = arrays_of_one_[variable];
  if (alias == 0) {
    const Id block = module_.type_of(variable).operands.at(1);
    const Id array = module_.type(spv::OpTypeArray, {block, module_.constant(1)});
    alias = module_.add_variable(spv::StorageClassUniform, array);
    module_.copy_decorations(variable, alias);
  }
  return alias;
}

// Newer Mesa ignores the mask for a load of any kind whose address is the same in all lanes. Where
// addresses differ, it ignores the mask for uniforms, and else loads for uncovered pixels only.
Doubts BufferLoads::mask_by_branch(Instruction& load, Access access, Site site, Builder& code) {
  const bool is_dynamic = has_dynamic_offset(access);
  const bool needs_filling = is_dynamic && (site.in_fragment || access.kind == kAnyUniformBuffer);
  const bool may_be_empty = site.is_conditional || (site.in_fragment && is_dynamic);
  if (!needs_filling && !may_be_empty) {
    return 0;
  }
  if (!access.can_be_rebuilt) {
    return access.kind;
  }
  if (needs_filling) {
    fill_idle_offsets(access, site, code);
  }
  if (may_be_empty) {
    // In other stages, the engine's own test of its mask is exact.
    const Id condition =
        site.in_fragment ? lanes_.any_active(code, site) : lanes_.opaque_truth(code);
    Id value = call_skippable_load(load, access, condition, code);
    if (site.helpers_matter && site.is_conditional) {
      // The value has come out of a branch, and so is missing from the idle lanes. But the engine
      // looks at those too when it picks a quad's level of detail.
      value = lanes_.fill_idle_lanes(code, site, value);
    }
    load = {spv::OpCopyObject, load.type, load.result, {value}};
  } else {
    load.operands[0] = rebuild(access, code);
  }
  // The engine takes one descriptor at a time, and loads from it at the offsets of all lanes.
  return access.is_non_uniform && is_dynamic ? access.kind & kAnyUniformBuffer : 0;
}

// Adds a function that the engine inlines, which spares us from splitting the caller's block:
//
//   if (condition) { if (slow_truth) { return load; } } return 0;
Id BufferLoads::call_skippable_load(Instruction load, Access access, Id condition,
                                    Builder& caller) {
  std::vector<Id*> passed{&condition};
  if (access.is_address()) {
    passed.push_back(&access.root);
  }
  for (Id& index : access.indices) {
    if (!module_.is_constant(index)) {
      passed.push_back(&index);
    }
  }
  Words signature{load.type};
  for (const Id* value : passed) {
    signature.push_back(module_.definition(*value).type);
  }

  Builder code(module_, module_.functions().emplace_back());
  const Id function_type = module_.type(spv::OpTypeFunction, signature);
  Words call{code.value(spv::OpFunction, load.type, {spv::FunctionControlMaskNone, function_type})};
  for (Id* value : passed) {
    call.push_back(*value);
    *value = code.value(spv::OpFunctionParameter, module_.definition(*value).type);
  }
  if (access.is_address()) {
    module_.decorate(access.root, spv::DecorationAliased);
  }

  const auto new_label = [&] { return module_.define(spv::OpLabel, 0); };
  const Instruction outer = new_label();
  const Instruction inner = new_label();
  const Instruction inner_end = new_label();
  const Instruction outer_end = new_label();
  const auto begin_if = [&](Id test, const Instruction& body, const Instruction& end) {
    code.statement(spv::OpSelectionMerge, {end.result, spv::SelectionControlMaskNone});
    code.statement(spv::OpBranchConditional, {test, body.result, end.result});
    code.add(body);
  };
  const auto end_if = [&](const Instruction& end, Words sources) {
    code.statement(spv::OpBranch, {end.result});
    code.add(end);
    return code.value(spv::OpPhi, load.type, std::move(sources));
  };

  const Id start = code.value(spv::OpLabel, 0);
  const Id zero = zero_of(load.type, code);
  begin_if(condition, outer, outer_end);
  begin_if(lanes_.slow_truth(code), inner, inner_end);
  load.operands[0] = rebuild(access, code);
  Id value = code.value(load.op, load.type, load.operands);
  value = end_if(inner_end, {value, inner.result, zero, outer.result});
  value = end_if(outer_end, {value, inner_end.result, zero, start});
  code.statement(spv::OpReturnValue, {value});
  code.statement(spv::OpFunctionEnd);
  return caller.value(spv::OpFunctionCall, load.type, std::move(call));
}

Id BufferLoads::zero_of(Id type, Builder& code) {
  if (module_.definition(type).op != spv::OpTypePointer) {
    return module_.declare(spv::OpConstantNull, type);
  }
  const Id halves = module_.type(spv::OpTypeVector, {module_.uint_type(), 2});
  return code.value(spv::OpBitcast, type, {module_.declare(spv::OpConstantNull, halves)});
}

}  // namespace vkstale::shader

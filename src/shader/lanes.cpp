#include "shader/lanes.hpp"

#include <algorithm>

namespace vkstale::shader {
namespace {

constexpr uint32_t kSubgroupVersion = 0x10300;
constexpr uint32_t kQuadSize = 4;
constexpr uint32_t kBeyondAnyLane = 256;
constexpr int kDeepestStructure = 8;
// llvmpipe jumps over a branch with no active lane only if it has this many instructions.
constexpr int kShortestSkippedBranch = 8;

}  // namespace

Id Lanes::subgroup_scope() {
  module_.require_version(kSubgroupVersion);
  module_.require(spv::CapabilityGroupNonUniformBallot);
  module_.require(spv::CapabilityGroupNonUniformShuffle);
  return module_.constant(spv::ScopeSubgroup);
}

Id Lanes::lane_variable() {
  if (lane_variable_ != 0) {
    return lane_variable_;
  }
  constexpr spv::BuiltIn kLane = spv::BuiltInSubgroupLocalInvocationId;
  const std::optional<Id> own = module_.find_built_in(kLane);
  lane_variable_ = own ? *own : module_.add_variable(spv::StorageClassInput, module_.uint_type());
  module_.add_to_interfaces(lane_variable_);
  module_.decorate(lane_variable_, spv::DecorationBuiltIn, {kLane});
  const std::vector<EntryPoint> entries = module_.entry_points();
  if (std::ranges::count(entries, spv::ExecutionModelFragment, &EntryPoint::model) != 0) {
    module_.decorate(lane_variable_, spv::DecorationFlat);
  }
  return lane_variable_;
}

Id Lanes::load_lane(Builder& code) {
  const Id variable = lane_variable();
  const Id type = module_.type_of(variable).operands.at(1);
  const Id loaded = code.value(spv::OpLoad, type, {variable});
  return type == module_.uint_type() ? loaded : code.uint(spv::OpBitcast, {loaded});
}

Id Lanes::lane(Builder& code) {
  if (known_.lane == 0) {
    known_.lane = load_lane(code);
  }
  return known_.lane;
}

// One bit for each active lane. llvmpipe leaves helper invocations out.
Id Lanes::ballot(Builder& code) {
  if (known_.ballot == 0) {
    const Id truth = module_.declare(spv::OpConstantTrue, module_.bool_type());
    const Id words = code.value(spv::OpGroupNonUniformBallot,
                                module_.type(spv::OpTypeVector, {module_.uint_type(), 4}),
                                {subgroup_scope(), truth});
    known_.ballot = code.uint(spv::OpCompositeExtract, {words, 0});
  }
  return known_.ballot;
}

// A ballot that has the helper invocations too. Each lane finds its own bit, and shuffles gather
// them.
Id Lanes::active_lanes(Builder& code, Site site) {
  if (!site.helpers_matter) {
    return ballot(code);
  }
  if (known_.ballot_with_helpers != 0) {
    return known_.ballot_with_helpers;
  }
  if (needed_variable_ == 0) {
    needed_variable_ = module_.add_variable(spv::StorageClassPrivate, module_.bool_type());
  }
  Id active = code.boolean(spv::OpLoad, {needed_variable_});
  if (site.is_conditional) {
    active = code.boolean(spv::OpLogicalAnd, {active, is_in_control_flow(code)});
  }
  const Id own_bit = code.uint(spv::OpShiftLeftLogical, {module_.constant(1), lane(code)});
  Id bits = code.uint(spv::OpSelect, {active, own_bit, module_.constant(0)});
  for (uint32_t distance = 1; distance < lane_count_; distance *= 2) {
    const Id other = code.uint(spv::OpBitwiseXor, {lane(code), module_.constant(distance)});
    bits = code.uint(spv::OpBitwiseOr, {bits, shuffle(code, bits, other)});
  }
  // All lanes agree by now. The broadcast lets the compiler know.
  return known_.ballot_with_helpers =
             code.uint(spv::OpGroupNonUniformBroadcastFirst, {subgroup_scope(), bits});
}

// A store to a private array takes effect in just the lanes that control flow has brought here,
// helpers included. Both indices are 0, but the compiler cannot tell, and so keeps the last load.
Id Lanes::is_in_control_flow(Builder& code) {
  const Id uint = module_.uint_type();
  if (probe_variable_ == 0) {
    const Id array = module_.type(spv::OpTypeArray, {uint, module_.constant(2)});
    probe_variable_ = module_.add_variable(spv::StorageClassPrivate, array);
  }
  const auto first_element = [&](uint32_t divisor) {
    const Id zero = code.uint(spv::OpUDiv, {lane(code), module_.constant(divisor)});
    return code.value(spv::OpAccessChain, module_.pointer_type(spv::StorageClassPrivate, uint),
                      {probe_variable_, zero});
  };
  const Id read = first_element(kBeyondAnyLane);
  const Id written = first_element(2 * kBeyondAnyLane);
  const Id before = code.uint(spv::OpLoad, {read});
  code.statement(spv::OpStore, {written, code.uint(spv::OpNot, {before})});
  return code.boolean(spv::OpINotEqual, {code.uint(spv::OpLoad, {read}), before});
}

Id Lanes::has_any(Builder& code, Id lanes, Id first, uint32_t count) {
  const Id shifted = code.uint(spv::OpShiftRightLogical, {lanes, first});
  const Id bits = code.uint(spv::OpBitwiseAnd, {shifted, module_.constant((1U << count) - 1)});
  return code.boolean(spv::OpINotEqual, {bits, module_.constant(0)});
}

// Gives lane 0 if there is none.
Id Lanes::first_of(Builder& code, Id lanes) {
  const Id below = code.uint(spv::OpISub, {lanes, module_.constant(1)});
  const Id trailing = code.uint(spv::OpBitwiseAnd, {below, code.uint(spv::OpNot, {lanes})});
  return code.uint(spv::OpBitwiseAnd,
                   {code.uint(spv::OpBitCount, {trailing}), module_.constant(lane_count_ - 1)});
}

Id Lanes::first_of_quad(Builder& code, Id lane) {
  return code.uint(spv::OpBitwiseAnd, {lane, module_.constant(~(kQuadSize - 1))});
}

// Leaves arrays as they are. Those are never an index or a coordinate.
Id Lanes::shuffle(Builder& code, Id value, Id source, int depth) {
  const Instruction& type = module_.type_of(value);
  if (type.op == spv::OpTypeArray || depth > kDeepestStructure) {
    return value;
  }
  if (type.op == spv::OpTypePointer) {
    const Id halves = module_.type(spv::OpTypeVector, {module_.uint_type(), 2});
    const Id address = code.value(spv::OpBitcast, halves, {value});
    return code.value(spv::OpBitcast, type.result, {shuffle(code, address, source, depth + 1)});
  }
  if (type.op == spv::OpTypeStruct || type.op == spv::OpTypeMatrix) {
    const Words part_types = type.op == spv::OpTypeStruct
                                 ? type.operands
                                 : Words(std::min(type.operands.at(1), 4U), type.operands[0]);
    Words parts;
    for (uint32_t index = 0; index < part_types.size(); ++index) {
      const Id part = code.value(spv::OpCompositeExtract, part_types[index], {value, index});
      parts.push_back(shuffle(code, part, source, depth + 1));
    }
    return code.value(spv::OpCompositeConstruct, type.result, std::move(parts));
  }
  return code.value(spv::OpGroupNonUniformShuffle, type.result, {subgroup_scope(), value, source});
}

Id Lanes::any_active(Builder& code, Site site) {
  return code.boolean(spv::OpINotEqual, {active_lanes(code, site), module_.constant(0)});
}

Id Lanes::any_quad_active(Builder& code) {
  return any_active(code, {});
}

Id Lanes::fill_idle_lanes(Builder& code, Site site, Id value) {
  if (known_.source_lane == 0) {
    const Id lanes = active_lanes(code, site);
    known_.source_lane = code.uint(
        spv::OpSelect, {has_any(code, lanes, lane(code), 1), lane(code), first_of(code, lanes)});
  }
  return shuffle(code, value, known_.source_lane);
}

Id Lanes::fill_idle_quads(Builder& code, Id value) {
  if (known_.source_lane_by_quad == 0) {
    const Id own_quad = first_of_quad(code, lane(code));
    const Id active_quad = first_of_quad(code, first_of(code, ballot(code)));
    const Id quad = code.uint(
        spv::OpSelect, {has_any(code, ballot(code), own_quad, kQuadSize), own_quad, active_quad});
    const Id place_in_quad = code.uint(spv::OpISub, {lane(code), own_quad});
    known_.source_lane_by_quad = code.uint(spv::OpIAdd, {quad, place_in_quad});
  }
  return shuffle(code, value, known_.source_lane_by_quad);
}

Id Lanes::opaque_truth(Builder& code) {
  const Id first =
      code.uint(spv::OpGroupNonUniformBroadcastFirst, {subgroup_scope(), load_lane(code)});
  return code.boolean(spv::OpULessThan, {first, module_.constant(kBeyondAnyLane)});
}

// NIR keeps each broadcast, and llvmpipe then makes no code for that of a uniform value.
Id Lanes::slow_truth(Builder& code) {
  Id value = load_lane(code);
  for (int count = 0; count < kShortestSkippedBranch; ++count) {
    value = code.uint(spv::OpGroupNonUniformBroadcastFirst, {subgroup_scope(), value});
  }
  return code.boolean(spv::OpULessThan, {value, module_.constant(kBeyondAnyLane)});
}

void Lanes::finish() {
  if (needed_variable_ == 0) {
    return;
  }
  for (const EntryPoint& entry : module_.entry_points()) {
    for (Code& function : module_.functions()) {
      if (function.front().result == entry.function) {
        note_needed_lanes(function, entry.model == spv::ExecutionModelFragment);
      }
    }
  }
}

// llvmpipe also runs quads that cover no pixel at all. Nothing depends on those.
void Lanes::note_needed_lanes(Code& function, bool is_fragment) {
  forget();
  Code prologue;
  Builder code(module_, prologue);
  const Id first = is_fragment ? first_of_quad(code, lane(code)) : lane(code);
  const Id needed = has_any(code, ballot(code), first, is_fragment ? kQuadSize : 1);
  code.statement(spv::OpStore, {needed_variable_, needed});

  // A function's variables must come first in its first block.
  const auto last_declaration = std::find_if(
      function.rbegin(), function.rend(),
      [](const Instruction& instruction) { return instruction.op == spv::OpVariable; });
  auto start = last_declaration.base();
  if (last_declaration == function.rend()) {
    start = std::ranges::find(function, spv::OpLabel, &Instruction::op);
    if (start++ == function.end()) {
      throw UnreadableModule("an entry point has no code");
    }
  }
  function.insert(start, prologue.begin(), prologue.end());
}

}  // namespace vkstale::shader

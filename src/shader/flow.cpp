#include "shader/flow.hpp"

#include <algorithm>

namespace vkstale::shader {
namespace {

// Whether a lane's result may depend on the operands of other lanes.
bool reads_other_lanes(const Module& module, const Instruction& instruction) {
  const spv::Op op = instruction.op;
  const auto is_among = [op](spv::Op first, spv::Op last) { return op >= first && op <= last; };
  // llvmpipe takes even an explicit level of detail from the first lane of each quad.
  if (op == spv::OpImageFetch || op == spv::OpImageSparseFetch) {
    const Words& operands = instruction.operands;
    return operands.size() > 3 && !module.is_constant(operands[3]);
  }
  if (op == spv::OpImageQuerySizeLod) {
    return !module.is_constant(instruction.operands.at(1));
  }
  return is_among(spv::OpImageSampleImplicitLod, spv::OpImageSampleProjDrefExplicitLod) ||
         is_among(spv::OpImageSparseSampleImplicitLod, spv::OpImageSparseSampleDrefExplicitLod) ||
         op == spv::OpImageQueryLod || is_among(spv::OpDPdx, spv::OpFwidthCoarse) ||
         is_among(spv::OpGroupNonUniformElect, spv::OpGroupNonUniformQuadSwap) ||
         is_among(spv::OpSubgroupBallotKHR, spv::OpSubgroupReadInvocationKHR) ||
         // OpGroupNonUniformQuadAllKHR and OpGroupNonUniformQuadAnyKHR, in newer headers.
         is_among(static_cast<spv::Op>(5110), static_cast<spv::Op>(5111));
}

// The engine runs the shaders that a ray calls under a mask.
bool is_called_by_a_ray(spv::ExecutionModel model) {
  return model > spv::ExecutionModelRayGenerationKHR && model <= spv::ExecutionModelCallableKHR;
}

}  // namespace

bool takes_implicit_lod(spv::Op op) {
  return op == spv::OpImageSampleImplicitLod || op == spv::OpImageSampleDrefImplicitLod ||
         op == spv::OpImageSampleProjImplicitLod || op == spv::OpImageSampleProjDrefImplicitLod ||
         op == spv::OpImageSparseSampleImplicitLod || op == spv::OpImageSparseSampleDrefImplicitLod;
}

Flow::Flow(const Module& module) {
  for (const Code& code : module.functions()) {
    functions_[code.front().result].code = &code;
  }
  find_ending_functions();
  for (auto& [id, function] : functions_) {
    find_blocks(function);
    find_what_always_runs(function);
  }
  for (const EntryPoint& entry : module.entry_points()) {
    const bool fragment = entry.model == spv::ExecutionModelFragment;
    mark_callees(entry.function, {fragment, !fragment, is_called_by_a_ray(entry.model)});
  }
  for (const auto& [id, function] : functions_) {
    helpers_matter_ |= function.callers.in_fragment &&
                       std::ranges::any_of(*function.code, [&](const Instruction& instruction) {
                         return reads_other_lanes(module, instruction);
                       });
  }
}

Site Flow::site(Id function, size_t position) const {
  const Function& found = functions_.at(function);
  Site site = found.callers;
  site.is_conditional |= !found.always_runs.at(position);
  site.helpers_matter = site.in_fragment && helpers_matter_;
  return site;
}

void Flow::find_ending_functions() {
  for (bool changed = true; changed;) {
    changed = false;
    for (auto& [id, function] : functions_) {
      if (!function.may_end_invocation &&
          std::ranges::any_of(*function.code, [&](auto& one) { return may_end_invocation(one); })) {
        function.may_end_invocation = changed = true;
      }
    }
  }
}

bool Flow::may_end_invocation(const Instruction& instruction) const {
  switch (instruction.op) {
    case spv::OpKill:
    case spv::OpTerminateInvocation:
    case spv::OpDemoteToHelperInvocation:
    case spv::OpEmitMeshTasksEXT:
      return true;
    case spv::OpFunctionCall:
      return functions_.at(instruction.operands.at(0)).may_end_invocation;
    default:
      return false;
  }
}

void Flow::find_blocks(Function& function) const {
  Block* block = nullptr;
  for (size_t position = 0; position < function.code->size(); ++position) {
    const Instruction& instruction = (*function.code)[position];
    const spv::Op op = instruction.op;
    if (op == spv::OpLabel) {
      function.first_block = block == nullptr ? instruction.result : function.first_block;
      block = &function.blocks[instruction.result];
      block->begin = position;
    }
    if (block == nullptr) {
      continue;
    }
    block->end = position + 1;
    block->may_leave |=
        op == spv::OpReturn || op == spv::OpReturnValue || may_end_invocation(instruction);
    if (op == spv::OpSelectionMerge || op == spv::OpLoopMerge) {
      block->merge = instruction.operands.at(0);
    } else if (op == spv::OpBranch || op == spv::OpBranchConditional || op == spv::OpSwitch) {
      // A literal that happens to equal a label only makes more code count as conditional.
      block->successors = instruction.operands;
    }
  }
}

bool Flow::may_leave_before_merge(const Function& function, const Block& header) {
  std::set<Id> seen{header.merge};
  std::vector<Id> pending = header.successors;
  while (!pending.empty()) {
    const auto block = function.blocks.find(pending.back());
    pending.pop_back();
    if (block == function.blocks.end() || !seen.insert(block->first).second) {
      continue;
    }
    if (block->second.may_leave) {
      return true;
    }
    pending.insert(pending.end(), block->second.successors.begin(), block->second.successors.end());
  }
  return false;
}

// Walks the outermost level of the function, stepping over each branch and loop, until an
// invocation may have left.
void Flow::find_what_always_runs(Function& function) const {
  const Code& code = *function.code;
  function.always_runs.resize(code.size());
  std::set<Id> seen;
  for (Id label = function.first_block; label != 0 && seen.insert(label).second;) {
    const Block& block = function.blocks.at(label);
    const bool is_loop = std::any_of(&code[block.begin], code.data() + block.end,
                                     [](auto& one) { return one.op == spv::OpLoopMerge; });
    for (size_t position = block.begin; position < block.end; ++position) {
      function.always_runs[position] = !is_loop;
      if (may_end_invocation(code[position])) {
        return;
      }
    }
    if (block.merge != 0) {
      label = may_leave_before_merge(function, block) ? 0 : block.merge;
    } else {
      label = block.successors.size() == 1 ? block.successors[0] : 0;
    }
  }
}

void Flow::mark_callees(Id entry, Site site) {
  std::set<std::pair<Id, bool>> seen;
  std::vector<std::pair<Id, bool>> pending{{entry, site.is_conditional}};
  while (!pending.empty()) {
    const auto [id, is_conditional] = pending.back();
    pending.pop_back();
    if (!seen.emplace(id, is_conditional).second) {
      continue;
    }
    Function& function = functions_.at(id);
    function.callers.in_fragment |= site.in_fragment;
    function.callers.in_other_stage |= site.in_other_stage;
    function.callers.is_conditional |= is_conditional;
    for (size_t position = 0; position < function.code->size(); ++position) {
      const Instruction& instruction = (*function.code)[position];
      if (instruction.op == spv::OpFunctionCall) {
        pending.emplace_back(instruction.operands.at(0),
                             is_conditional || !function.always_runs[position]);
      }
    }
  }
}

}  // namespace vkstale::shader

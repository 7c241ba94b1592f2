#include "shader/create_infos.hpp"

#include "shader/idle_loads.hpp"
#include "vk/chain.hpp"

namespace vkstale::shader {

void CreateInfoMasker::mask(VkGraphicsPipelineCreateInfo& info) {
  // The stages of a library that has no shaders are ignored, and need not be readable.
  constexpr VkGraphicsPipelineLibraryFlagsEXT kWithShaders =
      VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT |
      VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT;
  const auto* library = find_in_chain<VkGraphicsPipelineLibraryCreateInfoEXT>(info.pNext);
  if (library == nullptr || (library->flags & kWithShaders) != 0) {
    mask_stages(info.pStages, info.stageCount);
  }
}

void CreateInfoMasker::mask(newer::ShaderCreateInfo& info) {
  if (info.codeType != newer::kShaderCodeIsSpirv) {
    // The binary may come from a run that was not watched.
    doubts_ |= engine_.worst_doubts();
    return;
  }
  const auto* code = static_cast<const uint32_t*>(info.pCode);
  mask_code(code, info.codeSize);
  info.pCode = code;
}

void CreateInfoMasker::mask_code(const uint32_t*& code, size_t& size) {
  MaskedShader masked = mask_idle_loads({code, size / sizeof *code}, engine_);
  doubts_ |= masked.doubts;
  if (!masked.code.empty()) {
    size = masked.code.size() * sizeof *code;
    code = codes_.emplace_back(std::move(masked.code)).data();
  }
}

void CreateInfoMasker::mask_stages(const VkPipelineShaderStageCreateInfo*& stages, uint32_t count) {
  if (stages == nullptr) {
    return;
  }
  auto& copies = stages_.emplace_back(stages, stages + count);
  for (VkPipelineShaderStageCreateInfo& stage : copies) {
    mask_stage(stage);
  }
  stages = copies.data();
}

// The structure takes the place of any other of its type.
template <typename Structure>
Structure& CreateInfoMasker::put_in_chain(VkPipelineShaderStageCreateInfo& stage,
                                          Structure& structure) {
  const std::initializer_list<VkStructureType> replaced{structure.sType};
  structure.pNext = chains_.emplace_back(stage.pNext, replaced).get();
  stage.pNext = &structure;
  return structure;
}

void CreateInfoMasker::mask_stage(VkPipelineShaderStageCreateInfo& stage) {
  const auto* inline_code = find_in_chain<VkShaderModuleCreateInfo>(stage.pNext);
  if (stage.module == VK_NULL_HANDLE && inline_code != nullptr) {
    mask(put_in_chain(stage, modules_.emplace_back(*inline_code)));
  }
  // SwiftShader heeds its mask for every load from a buffer only if it has to check bounds. A
  // correct program cannot tell that it does.
  if (engine_.kind == EngineKind::kSwiftShader) {
    constexpr auto kChecked = VK_PIPELINE_ROBUSTNESS_BUFFER_BEHAVIOR_ROBUST_BUFFER_ACCESS_EXT;
    auto& robustness = robustness_.emplace_back(with_type(VkPipelineRobustnessCreateInfoEXT{}));
    robustness.storageBuffers = robustness.uniformBuffers = robustness.vertexInputs = kChecked;
    put_in_chain(stage, robustness);
  }
}

}  // namespace vkstale::shader

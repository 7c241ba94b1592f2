// Finds the SPIR-V in each structure that can carry some, and masks its idle loads.
#pragma once

#include <list>
#include <vector>

#include "shader/engine_traits.hpp"
#include "vk/edited_chain.hpp"
#include "vk/newer.hpp"

namespace vkstale::shader {

// Changes copies of a program's create infos, and owns what they then point to.
class CreateInfoMasker {
 public:
  explicit CreateInfoMasker(EngineTraits engine) : engine_(engine) {}

  void mask(VkShaderModuleCreateInfo& info) { mask_code(info.pCode, info.codeSize); }
  void mask(VkComputePipelineCreateInfo& info) { mask_stage(info.stage); }
  void mask(VkGraphicsPipelineCreateInfo& info);
  void mask(VkRayTracingPipelineCreateInfoKHR& info) { mask_stages(info.pStages, info.stageCount); }
  void mask(newer::ShaderCreateInfo& info);

  // Those of all the shaders so far.
  Doubts doubts() const { return doubts_; }

 private:
  void mask_code(const uint32_t*& code, size_t& size);
  void mask_stages(const VkPipelineShaderStageCreateInfo*& stages, uint32_t count);
  void mask_stage(VkPipelineShaderStageCreateInfo& stage);
  template <typename Structure>
  Structure& put_in_chain(VkPipelineShaderStageCreateInfo& stage, Structure& structure);

  EngineTraits engine_;
  Doubts doubts_ = 0;
  std::list<std::vector<uint32_t>> codes_;
  std::list<std::vector<VkPipelineShaderStageCreateInfo>> stages_;
  std::list<VkShaderModuleCreateInfo> modules_;
  std::list<VkPipelineRobustnessCreateInfoEXT> robustness_;
  std::list<EditedChain> chains_;
};

}  // namespace vkstale::shader

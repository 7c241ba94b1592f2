#include "tests/shader/reader.hpp"

#include "tests/shader/spirv_file.hpp"

namespace vkstale::test {
namespace {

constexpr uint32_t kSide = 32;
constexpr uint32_t kElementCount = 256;

// As in read.glsl.
struct ReadConstants {
  VkDeviceAddress address;
  uint32_t end;
  uint32_t invocations;
};

// A stage, with all that it points to.
struct LoadedStage {
  LoadedStage(VkDevice device, const std::string& name, VkShaderStageFlagBits bit, bool is_inline)
      : code(read_spirv(name + ".spv")),
        module_info{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0, 4 * code.size(),
                    code.data()},
        info{VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0, bit, {}, "main"} {
    if (is_inline) {
      info.pNext = &module_info;
    } else {
      module = create(device, module_info, vkCreateShaderModule, vkDestroyShaderModule);
      info.module = module;
    }
  }

  Words code;
  VkShaderModuleCreateInfo module_info;
  Handle<VkShaderModule> module;
  VkPipelineShaderStageCreateInfo info;
};

}  // namespace

Config Reader::config(const std::string& options, Stage stage) {
  return {.options = options,
          .features = {.geometryShader = stage.bit == VK_SHADER_STAGE_GEOMETRY_BIT,
                       .tessellationShader = stage.bit == VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT,
                       .vertexPipelineStoresAndAtomics = VK_TRUE,
                       .fragmentStoresAndAtomics = VK_TRUE}};
}

Reader::Reader(const Device& device, Stage stage, Source source)
    : device_(device),
      stage_(stage),
      source_(source),
      results_(device, kPage, MemoryKind::kCoherent) {
  create_source();
  create_set();
  create_pass();
}

void Reader::create_source() {
  const bool is_sampled = source_.type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
  if (is_sampled || source_.type == VK_DESCRIPTOR_TYPE_STORAGE_IMAGE) {
    const auto usage = is_sampled ? VK_IMAGE_USAGE_SAMPLED_BIT : VK_IMAGE_USAGE_STORAGE_BIT;
    image_.emplace(device_, ImageShape{kSide, VK_IMAGE_TILING_LINEAR, VkImageUsageFlags{usage}},
                   MemoryKind::kNonCoherent);
    if (image_->offset_of(0, 1) != 4 * kSide) {
      throw std::runtime_error("the engine pads the rows of the image");
    }
    image_->memory().map();
    image_view_ = image_->view();
    sampler_ = create(device_, VkSamplerCreateInfo{VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO},
                      vkCreateSampler, vkDestroySampler);
    return;
  }
  buffer_.emplace(device_, kElementCount * kElementSize, MemoryKind::kNonCoherent,
                  kAnyUsage | VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT |
                      VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
  const VkBufferViewCreateInfo view{VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO,
                                    nullptr,
                                    0,
                                    *buffer_,
                                    VK_FORMAT_R32_UINT,
                                    0,
                                    VK_WHOLE_SIZE};
  buffer_view_ = create(device_, view, vkCreateBufferView, vkDestroyBufferView);
}

void Reader::create_set() {
  const VkShaderStageFlags stages = VK_SHADER_STAGE_ALL;
  const VkDescriptorSetLayoutBinding bindings[] = {
      {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, stages}, {1, source_.type, 1, stages}};
  set_layout_ =
      create(device_,
             VkDescriptorSetLayoutCreateInfo{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                                             nullptr, 0, 2, bindings},
             vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout);
  const VkPushConstantRange constants{stages, 0, sizeof(ReadConstants)};
  layout_ = create(device_,
                   VkPipelineLayoutCreateInfo{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                                              nullptr, 0, 1, set_layout_.address(), 1, &constants},
                   vkCreatePipelineLayout, vkDestroyPipelineLayout);
  const VkDescriptorPoolSize sizes[] = {{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1}, {source_.type, 1}};
  pool_ = create(device_,
                 VkDescriptorPoolCreateInfo{VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr,
                                            0, 1, 2, sizes},
                 vkCreateDescriptorPool, vkDestroyDescriptorPool);
  const VkDescriptorSetAllocateInfo one_set{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr,
                                            pool_, 1, set_layout_.address()};
  VK_CHECK(vkAllocateDescriptorSets(device_, &one_set, &set_));

  const VkDescriptorImageInfo image{sampler_, image_view_, VK_IMAGE_LAYOUT_GENERAL};
  const VkDescriptorBufferInfo buffers[] = {{results_, 0, VK_WHOLE_SIZE},
                                            {buffer_ ? *buffer_ : VkBuffer{}, 0, VK_WHOLE_SIZE}};
  for (const VkDescriptorSetLayoutBinding& binding : bindings) {
    const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     .dstSet = set_,
                                     .dstBinding = binding.binding,
                                     .descriptorCount = 1,
                                     .descriptorType = binding.descriptorType,
                                     .pImageInfo = &image,
                                     .pBufferInfo = &buffers[binding.binding],
                                     .pTexelBufferView = buffer_view_.address()};
    vkUpdateDescriptorSets(device_, 1, &write, 0, nullptr);
  }
}

// It has no attachment.
void Reader::create_pass() {
  const VkSubpassDescription subpass{};
  const VkRenderPassCreateInfo pass{.sType = VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO,
                                    .subpassCount = 1,
                                    .pSubpasses = &subpass};
  pass_ = create(device_, pass, vkCreateRenderPass, vkDestroyRenderPass);
  const VkFramebufferCreateInfo framebuffer{
      VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, pass_, 0, nullptr, kSide, kSide, 1};
  framebuffer_ = create(device_, framebuffer, vkCreateFramebuffer, vkDestroyFramebuffer);
}

void Reader::write_elements(uint32_t base) {
  for (uint32_t element = 0; element < kElementCount; ++element) {
    memory().fill(base + element, element * kElementSize, kElementSize);
  }
}

Handle<VkPipeline> Reader::create_pipeline(const Job& job) const {
  const char* flow = job.pattern == Pattern::kOneEach ? "Straight" : "Branching";
  LoadedStage stage(device_, std::string(stage_.name) + source_.name + flow, stage_.bit,
                    job.inline_code);
  const VkSpecializationMapEntry entry{0, 0, sizeof job.pattern};
  const VkSpecializationInfo pattern{1, &entry, sizeof job.pattern, &job.pattern};
  stage.info.pSpecializationInfo = &pattern;
  if (stage_.bit != VK_SHADER_STAGE_COMPUTE_BIT) {
    return create_draw_pipeline(stage.info, source_.name + std::string(flow), job.pixels);
  }
  const VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, nullptr, 0,
                                         stage.info, layout_};
  VkPipeline pipeline = VK_NULL_HANDLE;
  VK_CHECK(vkCreateComputePipelines(device_, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
  return own(device_, pipeline, vkDestroyPipeline);
}

Handle<VkPipeline> Reader::create_draw_pipeline(const VkPipelineShaderStageCreateInfo& stage,
                                                const std::string& variant, uint32_t pixels) const {
  std::vector stages{stage};
  const LoadedStage cover(device_, "cover", VK_SHADER_STAGE_VERTEX_BIT, false);
  if (stage_.bit != VK_SHADER_STAGE_VERTEX_BIT) {
    stages.push_back(cover.info);
  }
  const bool rasterizes = stage_.bit == VK_SHADER_STAGE_FRAGMENT_BIT;
  auto topology =
      rasterizes ? VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST : VK_PRIMITIVE_TOPOLOGY_POINT_LIST;
  // The two tessellation stages run together, and write the same results.
  std::optional<LoadedStage> evaluation;
  if (stage_.bit == VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT) {
    evaluation.emplace(device_, "Evaluation" + variant, VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT,
                       false);
    stages.emplace_back(evaluation->info).pSpecializationInfo = stage.pSpecializationInfo;
    topology = VK_PRIMITIVE_TOPOLOGY_PATCH_LIST;
  }
  const VkPipelineTessellationStateCreateInfo patches{
      VK_STRUCTURE_TYPE_PIPELINE_TESSELLATION_STATE_CREATE_INFO, nullptr, 0, 1};
  const VkPipelineVertexInputStateCreateInfo no_input{
      VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO};
  const VkPipelineInputAssemblyStateCreateInfo shapes{
      VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO, nullptr, 0, topology};
  const VkViewport viewport{0, 0, kSide, kSide, 0, 1};
  const VkRect2D one_row{{}, {pixels, 1}};
  const VkPipelineViewportStateCreateInfo view{
      VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, nullptr, 0, 1, &viewport, 1, &one_row};
  const VkPipelineRasterizationStateCreateInfo raster{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO,
      .rasterizerDiscardEnable = rasterizes ? VK_FALSE : VK_TRUE,
      .lineWidth = 1};
  const VkPipelineMultisampleStateCreateInfo one_sample{
      VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO, nullptr, 0, VK_SAMPLE_COUNT_1_BIT};
  const VkGraphicsPipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
                                          .stageCount = static_cast<uint32_t>(stages.size()),
                                          .pStages = stages.data(),
                                          .pVertexInputState = &no_input,
                                          .pInputAssemblyState = &shapes,
                                          .pTessellationState = &patches,
                                          .pViewportState = &view,
                                          .pRasterizationState = &raster,
                                          .pMultisampleState = &one_sample,
                                          .layout = layout_,
                                          .renderPass = pass_};
  VkPipeline drawing = VK_NULL_HANDLE;
  VK_CHECK(vkCreateGraphicsPipelines(device_, VK_NULL_HANDLE, 1, &info, nullptr, &drawing));
  return own(device_, drawing, vkDestroyPipeline);
}

Words Reader::run(const Job& job) const {
  const Handle<VkPipeline> pipeline = create_pipeline(job);
  ReadConstants constants{0, kEnd, kInvocations};
  if (buffer_) {
    const VkBufferDeviceAddressInfo buffer{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                           *buffer_};
    constants.address = vkGetBufferDeviceAddress(device_, &buffer);
  }
  const bool computes = stage_.bit == VK_SHADER_STAGE_COMPUTE_BIT;
  const auto point = computes ? VK_PIPELINE_BIND_POINT_COMPUTE : VK_PIPELINE_BIND_POINT_GRAPHICS;
  results_.fill(UINT32_MAX);

  Commands commands(device_);
  vkCmdBindPipeline(commands, point, pipeline);
  vkCmdBindDescriptorSets(commands, point, layout_, 0, 1, &set_, 0, nullptr);
  vkCmdPushConstants(commands, layout_, VK_SHADER_STAGE_ALL, 0, sizeof constants, &constants);
  if (computes) {
    vkCmdDispatch(commands, 1, 1, 1);
  } else {
    const VkRenderPassBeginInfo pass{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO, nullptr, pass_,
                                     framebuffer_, VkRect2D{{}, {kSide, kSide}}};
    vkCmdBeginRenderPass(commands, &pass, VK_SUBPASS_CONTENTS_INLINE);
    vkCmdDraw(commands, stage_.bit == VK_SHADER_STAGE_FRAGMENT_BIT ? 3 : kInvocations, 1, 0, 0);
    vkCmdEndRenderPass(commands);
  }
  commands.host_barrier().run();
  return results_.words(0, sizeof(uint32_t) * job.pixels);
}

}  // namespace vkstale::test

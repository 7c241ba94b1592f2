#include "tests/support/pipelines.hpp"

#include <array>
#include <cstring>
#include <span>

#include "add_address.h"
#include "add_image.h"
#include "add_storage.h"
#include "add_texel.h"
#include "add_uniform.h"
#include "flat_frag.h"
#include "flat_vert.h"

namespace vkstale::test {
namespace {

constexpr uint32_t kGroupSize = 64;
constexpr uint32_t kDestinationBinding = 0;
constexpr uint32_t kSourceBinding = 1;

// As in add.comp.
struct PushConstants {
  VkDeviceAddress address;
  uint32_t count;
  uint32_t addend;
  uint32_t first_source;
  uint32_t first_destination;
};

struct Variant {
  std::span<const uint32_t> code;
  VkDescriptorType source_type;
};

// In the order of ShaderRead.
const std::array<Variant, 5> kVariants{{
    {add_storage, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER},
    {add_uniform, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER},
    {add_texel, VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER},
    {add_address, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER},
    {add_image, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE},
}};

const Variant& variant_for(ShaderRead read) {
  return kVariants.at(static_cast<size_t>(read));
}

Handle<VkShaderModule> create_shader(VkDevice device, std::span<const uint32_t> code) {
  const VkShaderModuleCreateInfo info{.sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO,
                                      .codeSize = code.size_bytes(),
                                      .pCode = code.data()};
  return create(device, info, vkCreateShaderModule, vkDestroyShaderModule);
}

VkPipelineShaderStageCreateInfo stage_of(VkShaderModule shader, VkShaderStageFlagBits stage) {
  return {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
          .stage = stage,
          .module = shader,
          .pName = "main"};
}

VkWriteDescriptorSet write_to(VkDescriptorSet set, uint32_t binding, VkDescriptorType type) {
  return {.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
          .dstSet = set,
          .dstBinding = binding,
          .descriptorCount = 1,
          .descriptorType = type};
}

Handle<VkRenderPass> create_pass(VkDevice device, VkPipelineStageFlags next_stage) {
  const VkAttachmentDescription attachment{
      .format = Image::kFormat,
      .samples = VK_SAMPLE_COUNT_1_BIT,
      .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
      .storeOp = VK_ATTACHMENT_STORE_OP_STORE,
      .initialLayout = VK_IMAGE_LAYOUT_GENERAL,
      .finalLayout = VK_IMAGE_LAYOUT_GENERAL,
  };
  const VkAttachmentReference colour{0, VK_IMAGE_LAYOUT_GENERAL};
  const VkSubpassDescription subpass{.colorAttachmentCount = 1, .pColorAttachments = &colour};
  const VkSubpassDependency afterwards{
      .dstSubpass = VK_SUBPASS_EXTERNAL,
      .srcStageMask = VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT,
      .dstStageMask = next_stage,
      .srcAccessMask = VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT,
      .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT,
  };
  const VkRenderPassCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO,
      .attachmentCount = 1,
      .pAttachments = &attachment,
      .subpassCount = 1,
      .pSubpasses = &subpass,
      .dependencyCount = 1,
      .pDependencies = &afterwards,
  };
  return create(device, info, vkCreateRenderPass, vkDestroyRenderPass);
}

Handle<VkPipeline> create_flat_pipeline(VkDevice device, VkPipelineLayout layout, VkRenderPass pass,
                                        uint32_t side) {
  const Handle<VkShaderModule> vertex = create_shader(device, flat_vert);
  const Handle<VkShaderModule> fragment = create_shader(device, flat_frag);
  const std::array stages{stage_of(vertex, VK_SHADER_STAGE_VERTEX_BIT),
                          stage_of(fragment, VK_SHADER_STAGE_FRAGMENT_BIT)};
  const VkVertexInputBindingDescription binding{0, sizeof(Vertex)};
  const std::array<VkVertexInputAttributeDescription, 2> attributes{{
      {0, 0, VK_FORMAT_R32G32_SFLOAT, offsetof(Vertex, x)},
      {1, 0, VK_FORMAT_R8G8B8A8_UNORM, offsetof(Vertex, colour)},
  }};
  const VkPipelineVertexInputStateCreateInfo input{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO,
      .vertexBindingDescriptionCount = 1,
      .pVertexBindingDescriptions = &binding,
      .vertexAttributeDescriptionCount = attributes.size(),
      .pVertexAttributeDescriptions = attributes.data(),
  };
  const VkPipelineInputAssemblyStateCreateInfo assembly{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO,
      .topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST,
  };
  const VkViewport viewport{0, 0, static_cast<float>(side), static_cast<float>(side), 0, 1};
  const VkRect2D scissor{{}, {side, side}};
  const VkPipelineViewportStateCreateInfo viewports{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO,
      .viewportCount = 1,
      .pViewports = &viewport,
      .scissorCount = 1,
      .pScissors = &scissor,
  };
  const VkPipelineRasterizationStateCreateInfo rasterization{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1};
  const VkPipelineMultisampleStateCreateInfo multisample{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO,
      .rasterizationSamples = VK_SAMPLE_COUNT_1_BIT,
  };
  const VkPipelineColorBlendAttachmentState all_channels{
      .colorWriteMask = VK_COLOR_COMPONENT_R_BIT | VK_COLOR_COMPONENT_G_BIT |
                        VK_COLOR_COMPONENT_B_BIT | VK_COLOR_COMPONENT_A_BIT};
  const VkPipelineColorBlendStateCreateInfo blend{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
      .attachmentCount = 1,
      .pAttachments = &all_channels,
  };
  const VkGraphicsPipelineCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
      .stageCount = stages.size(),
      .pStages = stages.data(),
      .pVertexInputState = &input,
      .pInputAssemblyState = &assembly,
      .pViewportState = &viewports,
      .pRasterizationState = &rasterization,
      .pMultisampleState = &multisample,
      .pColorBlendState = &blend,
      .layout = layout,
      .renderPass = pass,
  };
  VkPipeline pipeline = VK_NULL_HANDLE;
  VK_CHECK(vkCreateGraphicsPipelines(device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
  return own(device, pipeline, vkDestroyPipeline);
}

}  // namespace

Adder::Pipeline::Pipeline(const Device& device, ShaderRead way) : read(way) {
  const VkDescriptorType source_type = variant_for(read).source_type;
  const std::array<VkDescriptorSetLayoutBinding, 2> bindings{{
      {kDestinationBinding, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT},
      {kSourceBinding, source_type, 1, VK_SHADER_STAGE_COMPUTE_BIT},
  }};
  const VkDescriptorSetLayoutCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
      .bindingCount = bindings.size(),
      .pBindings = bindings.data(),
  };
  set_layout = create(device, info, vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout);
  layout = create_layout(device, set_layout);
  handle = create_pipeline(device, layout, read);
}

Adder::Adder(const Device& device, VkBuffer destination, std::shared_ptr<const Pipeline> pipeline)
    : device_(&device), pipeline_(std::move(pipeline)) {
  const VkDescriptorType source_type = variant_for(pipeline_->read).source_type;
  const std::array<VkDescriptorPoolSize, 2> sizes{
      {{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1}, {source_type, 1}}};
  const VkDescriptorPoolCreateInfo pool{.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
                                        .maxSets = 1,
                                        .poolSizeCount = sizes.size(),
                                        .pPoolSizes = sizes.data()};
  pool_ = create(device, pool, vkCreateDescriptorPool, vkDestroyDescriptorPool);
  const VkDescriptorSetAllocateInfo set{.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO,
                                        .descriptorPool = pool_,
                                        .descriptorSetCount = 1,
                                        .pSetLayouts = pipeline_->set_layout.address()};
  VK_CHECK(vkAllocateDescriptorSets(device, &set, &set_));
  describe(kDestinationBinding, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, destination, VK_WHOLE_SIZE);
}

Adder::Adder(const Device& device, VkBuffer source, VkBuffer destination, ShaderRead read)
    : Adder(device, source, destination, std::make_shared<const Pipeline>(device, read)) {}

Adder::Adder(const Device& device, VkBuffer source, VkBuffer destination,
             std::shared_ptr<const Pipeline> pipeline)
    : Adder(device, destination, std::move(pipeline)) {
  const ShaderRead read = pipeline_->read;
  const VkDescriptorType type = variant_for(read).source_type;
  if (read == ShaderRead::kDeviceAddress) {
    const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                         source};
    address_ = vkGetBufferDeviceAddress(device, &info);
  } else if (read == ShaderRead::kTexelBuffer) {
    const VkBufferViewCreateInfo info{.sType = VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO,
                                      .buffer = source,
                                      .format = VK_FORMAT_R32_UINT,
                                      .range = VK_WHOLE_SIZE};
    texels_ = create(device, info, vkCreateBufferView, vkDestroyBufferView);
    VkWriteDescriptorSet write = write_to(set_, kSourceBinding, type);
    write.pTexelBufferView = texels_.address();
    vkUpdateDescriptorSets(device, 1, &write, 0, nullptr);
  } else {
    describe(kSourceBinding, type, source,
             read == ShaderRead::kUniformBuffer ? kUniformSize : VK_WHOLE_SIZE);
  }
}

Adder::Adder(const Device& device, const Image& source, VkBuffer destination)
    : Adder(device, destination, std::make_shared<const Pipeline>(device, ShaderRead::kImage)) {
  image_ = source.view();
  const VkDescriptorImageInfo image{.imageView = image_, .imageLayout = VK_IMAGE_LAYOUT_GENERAL};
  VkWriteDescriptorSet write = write_to(set_, kSourceBinding, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE);
  write.pImageInfo = &image;
  vkUpdateDescriptorSets(device, 1, &write, 0, nullptr);
}

Commands& Adder::dispatch(Commands& commands, const AddJob& job) const {
  bind(commands, job);
  vkCmdDispatch(commands, (job.count + kGroupSize - 1) / kGroupSize, 1, 1);
  return commands;
}

Commands& Adder::dispatch_indirect(Commands& commands, VkBuffer groups, const AddJob& job) const {
  bind(commands, job);
  vkCmdDispatchIndirect(commands, groups, 0);
  return commands;
}

void Adder::run(const AddJob& job) const {
  Commands commands(*device_);
  dispatch(commands.barrier(), job).host_barrier().run();
}

Handle<VkPipelineLayout> Adder::create_layout(VkDevice device, VkDescriptorSetLayout set) {
  const VkPushConstantRange constants{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(PushConstants)};
  const VkPipelineLayoutCreateInfo info{.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                                        .setLayoutCount = 1,
                                        .pSetLayouts = &set,
                                        .pushConstantRangeCount = 1,
                                        .pPushConstantRanges = &constants};
  return create(device, info, vkCreatePipelineLayout, vkDestroyPipelineLayout);
}

Handle<VkPipeline> Adder::create_pipeline(VkDevice device, VkPipelineLayout layout, ShaderRead read,
                                          VkPipelineCreateFlags flags) {
  return create_pipeline(device, layout, variant_for(read).code, flags);
}

Handle<VkPipeline> Adder::create_pipeline(VkDevice device, VkPipelineLayout layout,
                                          std::span<const uint32_t> code,
                                          VkPipelineCreateFlags flags) {
  const Handle<VkShaderModule> shader = create_shader(device, code);
  const VkComputePipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
                                         .flags = flags,
                                         .stage = stage_of(shader, VK_SHADER_STAGE_COMPUTE_BIT),
                                         .layout = layout};
  VkPipeline pipeline = VK_NULL_HANDLE;
  VK_CHECK(vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
  return own(device, pipeline, vkDestroyPipeline);
}

void Adder::push(VkCommandBuffer commands, VkPipelineLayout layout, const AddJob& job,
                 VkDeviceAddress source) {
  const PushConstants constants{source, job.count, job.addend, job.source_offset / 4,
                                job.destination_offset / 4};
  vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof constants,
                     &constants);
}

void Adder::describe(uint32_t binding, VkDescriptorType type, VkBuffer buffer,
                     VkDeviceSize size) const {
  const VkDescriptorBufferInfo range{buffer, 0, size};
  VkWriteDescriptorSet write = write_to(set_, binding, type);
  write.pBufferInfo = &range;
  vkUpdateDescriptorSets(*device_, 1, &write, 0, nullptr);
}

void Adder::bind(VkCommandBuffer commands, const AddJob& job) const {
  vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_->handle);
  vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_->layout, 0, 1, &set_,
                          0, nullptr);
  push(commands, pipeline_->layout, job, address_);
}

void Canvas::write_triangle(const Memory& memory, uint32_t colour) {
  const std::array<Vertex, 3> triangle{{{-1, -1, colour}, {3, -1, colour}, {-1, 3, colour}}};
  std::memcpy(memory.at(), triangle.data(), sizeof triangle);
}

Canvas::Canvas(const Device& device, const Image& target, VkPipelineStageFlags next_stage)
    : device_(&device),
      target_(&target),
      view_(target.view()),
      pass_(create_pass(device, next_stage)) {
  const VkFramebufferCreateInfo framebuffer{
      .sType = VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO,
      .renderPass = pass_,
      .attachmentCount = 1,
      .pAttachments = view_.address(),
      .width = target.side(),
      .height = target.side(),
      .layers = 1,
  };
  framebuffer_ = create(device, framebuffer, vkCreateFramebuffer, vkDestroyFramebuffer);
  const VkPipelineLayoutCreateInfo layout{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO};
  layout_ = create(device, layout, vkCreatePipelineLayout, vkDestroyPipelineLayout);
  pipeline_ = create_flat_pipeline(device, layout_, pass_, target.side());
}

Commands& Canvas::draw(Commands& commands, VkBuffer vertices) const {
  begin(commands, vertices);
  vkCmdDraw(commands, 3, 1, 0, 0);
  vkCmdEndRenderPass(commands);
  return commands;
}

Commands& Canvas::draw_indexed(Commands& commands, VkBuffer vertices, VkBuffer indices) const {
  begin(commands, vertices);
  vkCmdBindIndexBuffer(commands, indices, 0, VK_INDEX_TYPE_UINT32);
  vkCmdDrawIndexed(commands, 3, 1, 0, 0, 0);
  vkCmdEndRenderPass(commands);
  return commands;
}

Commands& Canvas::draw_indirect(Commands& commands, VkBuffer vertices, VkBuffer arguments) const {
  begin(commands, vertices);
  vkCmdDrawIndirect(commands, arguments, 0, 1, 0);
  vkCmdEndRenderPass(commands);
  return commands;
}

Words Canvas::pixels_after(Commands& commands) const {
  const VkDeviceSize size = sizeof(uint32_t) * target_->side() * target_->side();
  const MappedBuffer pixels(*device_, size, MemoryKind::kCoherent, kTransferUsage);
  commands.copy(*target_, pixels).host_barrier().run();
  return pixels.words(0, size);
}

void Canvas::begin(VkCommandBuffer commands, VkBuffer vertices) const {
  const VkClearValue zero{};
  const VkRenderPassBeginInfo info{
      .sType = VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
      .renderPass = pass_,
      .framebuffer = framebuffer_,
      .renderArea = {{}, {target_->side(), target_->side()}},
      .clearValueCount = 1,
      .pClearValues = &zero,
  };
  vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_INLINE);
  vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline_);
  const VkDeviceSize offset = 0;
  vkCmdBindVertexBuffers(commands, 0, 1, &vertices, &offset);
}

}  // namespace vkstale::test

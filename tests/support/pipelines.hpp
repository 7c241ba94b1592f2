// A compute shader and an offscreen draw. The built-in engine can run neither.
#pragma once

#include <span>

#include "tests/support/commands.hpp"

namespace vkstale::test {

enum class ShaderRead { kStorageBuffer, kUniformBuffer, kTexelBuffer, kDeviceAddress, kImage };

struct AddJob {
  uint32_t count = 1;  // Of words.
  uint32_t addend = 1;
  uint32_t source_offset = 0;  // In bytes.
  uint32_t destination_offset = 0;
};

// destination[i] = source[i] + addend, word by word. The two may be one buffer.
class Adder {
 public:
  // The shader sees this much of a uniform buffer.
  static constexpr VkDeviceSize kUniformSize = 4096;

  // The part that takes long to make, and that adders may share.
  struct Pipeline {
    Pipeline(const Device& device, ShaderRead way);

    ShaderRead read;
    Handle<VkDescriptorSetLayout> set_layout;
    Handle<VkPipelineLayout> layout;
    Handle<VkPipeline> handle;
  };

  Adder(const Device& device, VkBuffer source, VkBuffer destination,
        ShaderRead read = ShaderRead::kStorageBuffer);
  Adder(const Device& device, VkBuffer source, VkBuffer destination,
        std::shared_ptr<const Pipeline> pipeline);
  Adder(const Device& device, const Image& source, VkBuffer destination);

  // Each returns `commands`.
  Commands& dispatch(Commands& commands, const AddJob& job = {}) const;
  Commands& dispatch_indirect(Commands& commands, VkBuffer groups, const AddJob& job = {}) const;

  // Dispatches, with a barrier to the host, and waits.
  void run(const AddJob& job = {}) const;

  VkDescriptorPool descriptor_pool() const { return pool_; }

  // For tests that bind the buffers in a way of their own.
  static Handle<VkPipelineLayout> create_layout(VkDevice device, VkDescriptorSetLayout set);
  static Handle<VkPipeline> create_pipeline(VkDevice device, VkPipelineLayout layout,
                                            ShaderRead read, VkPipelineCreateFlags flags = 0);
  static Handle<VkPipeline> create_pipeline(VkDevice device, VkPipelineLayout layout,
                                            std::span<const uint32_t> code,
                                            VkPipelineCreateFlags flags = 0);
  static void push(VkCommandBuffer commands, VkPipelineLayout layout, const AddJob& job,
                   VkDeviceAddress source = 0);

 private:
  Adder(const Device& device, VkBuffer destination, std::shared_ptr<const Pipeline> pipeline);
  void describe(uint32_t binding, VkDescriptorType type, VkBuffer buffer, VkDeviceSize size) const;
  void bind(VkCommandBuffer commands, const AddJob& job) const;

  const Device* device_;
  std::shared_ptr<const Pipeline> pipeline_;
  Handle<VkDescriptorPool> pool_;
  VkDescriptorSet set_ = VK_NULL_HANDLE;
  Handle<VkBufferView> texels_;
  Handle<VkImageView> image_;
  VkDeviceAddress address_ = 0;
};

struct Vertex {
  float x;
  float y;
  uint32_t colour;
};

// Clears an image to zero, and draws one flat triangle on it.
class Canvas {
 public:
  static constexpr ImageShape kShape{.usage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT |
                                              VK_IMAGE_USAGE_TRANSFER_SRC_BIT};

  // Writes, at offset 0, the vertices of a triangle that covers the image.
  static void write_triangle(const Memory& memory, uint32_t colour);

  // `next_stage` is where the render pass's last subpass dependency leads.
  Canvas(const Device& device, const Image& target,
         VkPipelineStageFlags next_stage = VK_PIPELINE_STAGE_TRANSFER_BIT);

  // Each is a whole render pass, and returns `commands`.
  Commands& draw(Commands& commands, VkBuffer vertices) const;
  Commands& draw_indexed(Commands& commands, VkBuffer vertices, VkBuffer indices) const;
  Commands& draw_indirect(Commands& commands, VkBuffer vertices, VkBuffer arguments) const;

  // Runs `commands`, and returns the image's pixels after them.
  Words pixels_after(Commands& commands) const;

 private:
  void begin(VkCommandBuffer commands, VkBuffer vertices) const;

  const Device* device_;
  const Image* target_;
  Handle<VkImageView> view_;
  Handle<VkRenderPass> pass_;
  Handle<VkFramebuffer> framebuffer_;
  Handle<VkPipelineLayout> layout_;
  Handle<VkPipeline> pipeline_;
};

}  // namespace vkstale::test

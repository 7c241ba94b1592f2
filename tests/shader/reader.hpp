// Runs read.glsl in any stage, on any kind of source.
#pragma once

#include <optional>

#include "tests/support/fixture.hpp"

namespace vkstale::test {

struct Stage {
  const char* name;
  VkShaderStageFlagBits bit;
};

struct Source {
  const char* name;
  VkDescriptorType type;
};

// Which elements the invocations read. All but kUntakenBranch reach the one before kEnd.
enum class Pattern : uint32_t {
  kOneEach,  // With no branch.
  kBoundsCheck,
  kLoop,
  kUnevenLoop,
  kEarlyReturn,
  kUntakenBranch,
  kOddAndEven,
};

class Reader {
 public:
  static constexpr VkDeviceSize kElementSize = 16;
  // The elements that may be read lie in the atoms from kBegin to kEnd.
  static constexpr uint32_t kBegin = 8;
  static constexpr uint32_t kEnd = 28;
  // These do not fill a whole number of vectors.
  static constexpr uint32_t kInvocations = 18;

  struct Job {
    Pattern pattern;
    uint32_t pixels = kInvocations;  // The width that a fragment shader covers.
    bool inline_code = false;        // Needs VK_EXT_graphics_pipeline_library.
  };

  // Adds the features that the shaders need.
  static Config config(const std::string& options, Stage stage);

  Reader(const Device& device, Stage stage, Source source);

  // The source's memory, mapped. Nothing has been written to it.
  const Memory& memory() { return image_ ? image_->memory() : *buffer_; }
  // Gives each element its index plus `base`, in all four words.
  void write_elements(uint32_t base);

  // Gives one word for each invocation.
  Words run(const Job& job) const;

 private:
  void create_source();
  void create_set();
  void create_pass();
  Handle<VkPipeline> create_pipeline(const Job& job) const;
  Handle<VkPipeline> create_draw_pipeline(const VkPipelineShaderStageCreateInfo& stage,
                                          const std::string& variant, uint32_t pixels) const;

  const Device& device_;
  Stage stage_;
  Source source_;
  MappedBuffer results_;
  std::optional<MappedBuffer> buffer_;
  std::optional<Image> image_;
  Handle<VkBufferView> buffer_view_;
  Handle<VkImageView> image_view_;
  Handle<VkSampler> sampler_;
  Handle<VkDescriptorSetLayout> set_layout_;
  Handle<VkPipelineLayout> layout_;
  Handle<VkDescriptorPool> pool_;
  VkDescriptorSet set_ = VK_NULL_HANDLE;
  Handle<VkRenderPass> pass_;
  Handle<VkFramebuffer> framebuffer_;
};

}  // namespace vkstale::test

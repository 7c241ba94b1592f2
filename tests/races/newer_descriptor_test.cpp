// The ways to bind a shader's output that only a current lavapipe has.
#include "tests/races/bound_output.hpp"

namespace vkstale::test {
namespace {

// These two are of VK_KHR_maintenance6, which is newer than the oldest headers that we build with.
struct Maintenance6Features {
  VkStructureType sType = static_cast<VkStructureType>(1000545000);
  const void* pNext = nullptr;
  VkBool32 maintenance6 = VK_TRUE;
};
constexpr Maintenance6Features kMaintenance6;

struct BindInfo {
  VkStructureType sType = static_cast<VkStructureType>(1000545003);
  const void* pNext = nullptr;
  VkShaderStageFlags stageFlags = VK_SHADER_STAGE_COMPUTE_BIT;
  VkPipelineLayout layout;
  uint32_t firstSet = 0;
  uint32_t descriptorSetCount = 1;
  const VkDescriptorSet* pDescriptorSets;
  uint32_t dynamicOffsetCount = 0;
  const uint32_t* pDynamicOffsets = nullptr;
};

class NewerShaderOutput : public BoundOutput {
 protected:
  NewerShaderOutput()
      : BoundOutput({.layers = false,
                     .extensions = {"VK_KHR_maintenance6", "VK_KHR_push_descriptor"},
                     .next = &kMaintenance6}) {}

  void dispatch_with_the_newer_bind() {
    make_pipeline();
    VkDescriptorSet set = write_ranges(allocate_set());
    const BindInfo info{.layout = layout, .pDescriptorSets = &set};
    reinterpret_cast<void (*)(VkCommandBuffer, const BindInfo*)>(
        device.function("vkCmdBindDescriptorSets2KHR"))(commands, &info);
    dispatch(commands);
  }
};

TEST_P(NewerShaderOutput, MayBePushed) {
  make_pipeline(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR);
  const VkWriteDescriptorSet write = write_of_ranges(VK_NULL_HANDLE);
  VK_FUNCTION(device, vkCmdPushDescriptorSetKHR)
  (commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &write);
  dispatch(commands);
  EXPECT_TRUE(finds_early_read());
}

TEST_P(NewerShaderOutput, MayBeBoundByTheNewerCommand) {
  dispatch_with_the_newer_bind();
  EXPECT_TRUE(finds_early_read());
}

// The program is wrong, and the engine must not meet the set after it has gone.
TEST_P(NewerShaderOutput, IsWrittenBeforeThePoolOfTheNewerCommandIsReset) {
  dispatch_with_the_newer_bind();
  while_in_flight([&] {
    VK_CHECK(vkResetDescriptorPool(device, pools.back(), 0));
    EXPECT_EQ(data.read(kPage), 1U);
  });
}

INSTANTIATE_TEST_SUITE_P(Maps, NewerShaderOutput, testing::Values(kCoherentMap), kByName);

}  // namespace
}  // namespace vkstale::test

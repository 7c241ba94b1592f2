// A shader whose output the test binds in a way of its own.
#pragma once

#include "tests/races/scene.hpp"

namespace vkstale::test {

class BoundOutput : public RaceScene {
 protected:
  using RaceScene::RaceScene;

  // The shader writes the first word of binding 0, and reads that of binding 1.
  void make_pipeline(VkDescriptorType type = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                     VkDescriptorSetLayoutCreateFlags flags = 0) {
    const std::array<VkDescriptorSetLayoutBinding, 2> bindings{{
        {0, type, 1, VK_SHADER_STAGE_COMPUTE_BIT},
        {1, type, 1, VK_SHADER_STAGE_COMPUTE_BIT},
    }};
    const VkDescriptorSetLayoutCreateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                                               nullptr, flags, bindings.size(), bindings.data()};
    descriptor_type = type;
    set_layout = create(device, info, vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout);
    layout = Adder::create_layout(device, set_layout);
    pipeline = Adder::create_pipeline(device, layout, ShaderRead::kStorageBuffer);
  }

  // Each has a pool of its own.
  VkDescriptorSet allocate_set() {
    const VkDescriptorPoolSize size{descriptor_type, 2};
    const VkDescriptorPoolCreateInfo pool{
        VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, 1, &size};
    pools.push_back(create(device, pool, vkCreateDescriptorPool, vkDestroyDescriptorPool));
    const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr,
                                           pools.back(), 1, set_layout.address()};
    VkDescriptorSet set = VK_NULL_HANDLE;
    VK_CHECK(vkAllocateDescriptorSets(device, &info, &set));
    return set;
  }

  // One write that runs on from the first binding into the second.
  VkWriteDescriptorSet write_of_ranges(VkDescriptorSet set) const {
    return {.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
            .dstSet = set,
            .descriptorCount = static_cast<uint32_t>(ranges.size()),
            .descriptorType = descriptor_type,
            .pBufferInfo = ranges.data()};
  }

  VkDescriptorSet write_ranges(VkDescriptorSet set) const {
    const VkWriteDescriptorSet write = write_of_ranges(set);
    vkUpdateDescriptorSets(device, 1, &write, 0, nullptr);
    return set;
  }

  void bind(Commands& target, VkDescriptorSet set,
            const std::vector<uint32_t>& dynamic_offsets = {}) const {
    vkCmdBindDescriptorSets(target, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set,
                            dynamic_offsets.size(), dynamic_offsets.data());
  }

  Commands& dispatch(Commands& target) const {
    vkCmdBindPipeline(target, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    Adder::push(target, layout, {});
    vkCmdDispatch(target, 1, 1, 1);
    return target;
  }

  // Submits `commands`, and reads the word of `data` at `offset` before the wait.
  testing::AssertionResult finds_early_read(VkDeviceSize offset = kPage) {
    while_in_flight([&] { data.read(offset); });
    return found_at("read-in-flight", offset, 4);
  }

  std::array<VkDescriptorBufferInfo, 2> ranges{{{data, kPage, 256}, {result, 0, 256}}};
  VkDescriptorType descriptor_type{};
  Handle<VkDescriptorSetLayout> set_layout;
  Handle<VkPipelineLayout> layout;
  Handle<VkPipeline> pipeline;
  std::vector<Handle<VkDescriptorPool>> pools;
};

}  // namespace vkstale::test

// What only a Vulkan 1.4 engine brings: the core names, host image copy, sparse resources and
// descriptor buffers.
#include "tests/support/fixture.hpp"
#include "tests/support/pipelines.hpp"

// Older headers cannot name any of it. The build leaves this file out there, but tools may not.
#ifdef VK_VERSION_1_4

namespace vkstale::test {
namespace {

class Mesa25 : public testing::TestWithParam<const char*> {
 protected:
  VkPhysicalDeviceDescriptorBufferFeaturesEXT descriptor_buffers{
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT,
      .descriptorBuffer = VK_TRUE};
  VkPhysicalDeviceVulkan14Features features{
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_4_FEATURES,
      .pNext = &descriptor_buffers,
      .maintenance5 = VK_TRUE,
      .hostImageCopy = VK_TRUE};
  Device device{{.options = GetParam(),
                 .extensions = {VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME},
                 .next = &features,
                 .features = {.sparseBinding = VK_TRUE},
                 .api_version = VK_API_VERSION_1_4}};
};

class CoreNames : public Mesa25 {};

TEST_P(CoreNames, MapAndUnmapTheHostView) {
  ASSERT_GE(device.instance()->properties().apiVersion, VK_API_VERSION_1_4);
  const Memory memory(device, kPage);
  const Buffer buffer(device, memory, 0, kPage);
  const VkMemoryMapInfo map{VK_STRUCTURE_TYPE_MEMORY_MAP_INFO, nullptr, 0, memory, 0, kPage};
  void* mapped = nullptr;
  VK_CHECK(vkMapMemory2(device, &map, &mapped));
  *static_cast<uint32_t*>(mapped) = 7;
  EXPECT_EQ(device.range_state(mapped, kPage).dirtyAtoms, 1U);
  memory.flush();
  const VkMemoryUnmapInfo unmap{VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO, nullptr, 0, memory};
  VK_CHECK(vkUnmapMemory2(device, &unmap));
  EXPECT_NE(result_of([&] { device.range_state(mapped, kPage); }), VK_SUCCESS);
  EXPECT_EQ(seen_by_device(device, buffer, 0), 7U);
  EXPECT_TRUE(found_nothing(device));
}

TEST_P(CoreNames, UsageInTheChainLetsTheDeviceWriteToo) {
  const VkBufferUsageFlags2CreateInfo usage{VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO,
                                            nullptr, kTransferUsage};
  const Buffer buffer(device, kPage, 0, &usage);
  Memory memory(device, kPage);
  buffer.bind(memory);
  memory.map();
  fill_on_device(device, buffer, 7);
  memory.fill(0);
  memory.flush();
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kPage), 0));
}

class HostImageCopy : public Mesa25 {
 protected:
  static constexpr VkImageSubresourceLayers kLayer{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
  static constexpr uint32_t kTexels = 16 * 16;

  HostImageCopy() { memory.map(); }
  void TearDown() override { EXPECT_TRUE(found_nothing(device)); }

  void upload(uint32_t value) const {
    const Words texels(kTexels, value);
    const VkMemoryToImageCopy region{.sType = VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY,
                                     .pHostPointer = texels.data(),
                                     .imageSubresource = kLayer,
                                     .imageExtent = {16, 16, 1}};
    const VkCopyMemoryToImageInfo info{VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO,
                                       nullptr,
                                       0,
                                       image,
                                       VK_IMAGE_LAYOUT_GENERAL,
                                       1,
                                       &region};
    VK_CHECK(vkCopyMemoryToImage(device, &info));
  }

  Words download() const {
    Words texels(kTexels);
    const VkImageToMemoryCopy region{.sType = VK_STRUCTURE_TYPE_IMAGE_TO_MEMORY_COPY,
                                     .pHostPointer = texels.data(),
                                     .imageSubresource = kLayer,
                                     .imageExtent = {16, 16, 1}};
    const VkCopyImageToMemoryInfo info{VK_STRUCTURE_TYPE_COPY_IMAGE_TO_MEMORY_INFO,
                                       nullptr,
                                       0,
                                       image,
                                       VK_IMAGE_LAYOUT_GENERAL,
                                       1,
                                       &region};
    VK_CHECK(vkCopyImageToMemory(device, &info));
    return texels;
  }

  Image image{device,
              {.tiling = VK_IMAGE_TILING_LINEAR,
               .usage = ImageShape{}.usage | VK_IMAGE_USAGE_HOST_TRANSFER_BIT},
              MemoryKind::kNonCoherent};
  Memory& memory = image.memory();
  MappedBuffer staging{device, 4 * kTexels, MemoryKind::kCoherent};
};

TEST_P(HostImageCopy, ReachesTheDeviceWithNoFlush) {
  upload(7);
  Commands(device).copy(image, staging).host_barrier().run();
  EXPECT_TRUE(all_are(staging.words(), 7));
}

TEST_P(HostImageCopy, SeesTheDeviceWithNoInvalidate) {
  staging.fill(7);
  Commands(device).copy(staging, image).host_barrier().run();
  EXPECT_TRUE(all_are(download(), 7));
}

TEST_P(HostImageCopy, ShowsInAMappingAfterAnInvalidate) {
  upload(7);
  memory.invalidate();
  EXPECT_EQ(memory.read(image.offset_of(3, 2)), 7U);
}

TEST_P(HostImageCopy, GivesWayToAFlushOfTheOldValue) {
  upload(7);
  memory.fill(0);
  memory.flush();
  EXPECT_TRUE(all_are(download(), 0));
}

class Sparse : public Mesa25 {
 protected:
  static constexpr VkDeviceSize kBlock = 64 * kKiB;

  Handle<VkBuffer> buffer = create(device,
                                   VkBufferCreateInfo{.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                                                      .flags = VK_BUFFER_CREATE_SPARSE_BINDING_BIT,
                                                      .size = kBlock,
                                                      .usage = kTransferUsage},
                                   vkCreateBuffer, vkDestroyBuffer);
};

TEST_P(Sparse, ResourcesFitDeviceOnlyMemoryAlone) {
  VkMemoryRequirements requirements{};
  vkGetBufferMemoryRequirements(device, buffer, &requirements);
  EXPECT_EQ(requirements.memoryTypeBits, 1U << device.memory_type(MemoryKind::kDeviceOnly));
}

TEST_P(Sparse, ABoundBlockHoldsWhatIsWrittenToIt) {
  const Memory memory(device, 2 * kBlock, MemoryKind::kDeviceOnly);
  const VkSparseMemoryBind block{.size = kBlock, .memory = memory, .memoryOffset = kBlock};
  const VkSparseBufferMemoryBindInfo blocks{buffer, 1, &block};
  const VkBindSparseInfo info{
      .sType = VK_STRUCTURE_TYPE_BIND_SPARSE_INFO, .bufferBindCount = 1, .pBufferBinds = &blocks};
  const Fence bound(device);
  VK_CHECK(vkQueueBindSparse(device.queue(), 1, &info, bound));
  bound.wait();
  fill_on_device(device, buffer, 7);
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kBlock), 7));
}

// The adder's two buffers, described in non-coherent memory.
class DescriptorBuffer : public Mesa25 {
 protected:
  static constexpr VkBufferUsageFlags kAddressed = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
  static constexpr VkBufferUsageFlags kUsage =
      VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT | kAddressed;

  VkDeviceAddress address_of(VkBuffer buffer) const {
    const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                         buffer};
    return vkGetBufferDeviceAddress(device, &info);
  }

  void describe(VkBuffer buffer) const {
    VkPhysicalDeviceDescriptorBufferPropertiesEXT sizes{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT};
    device.instance()->properties(&sizes);
    const VkDescriptorAddressInfoEXT range{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr,
                                           address_of(buffer), kPage};
    const VkDescriptorGetInfoEXT info{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT,
                                      nullptr,
                                      VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                      {.pStorageBuffer = &range}};
    for (const VkDescriptorSetLayoutBinding& binding : bindings) {
      VkDeviceSize offset = 0;
      VK_FUNCTION(device, vkGetDescriptorSetLayoutBindingOffsetEXT)
      (device, set, binding.binding, &offset);
      VK_FUNCTION(device, vkGetDescriptorEXT)
      (device, &info, sizes.storageBufferDescriptorSize, descriptors.at(offset));
    }
  }

  void add_one() const {
    const VkDescriptorBufferBindingInfoEXT binding{
        VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT, nullptr, address_of(descriptors),
        kUsage};
    const uint32_t index = 0;
    const VkDeviceSize offset = 0;
    Commands commands(device);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    VK_FUNCTION(device, vkCmdBindDescriptorBuffersEXT)(commands, 1, &binding);
    VK_FUNCTION(device, vkCmdSetDescriptorBufferOffsetsEXT)
    (commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &index, &offset);
    Adder::push(commands, layout, {});
    vkCmdDispatch(commands, 1, 1, 1);
    commands.host_barrier().run();
  }

  const VkDescriptorSetLayoutBinding bindings[2] = {
      {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT},
      {1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT}};
  Handle<VkDescriptorSetLayout> set =
      create(device,
             VkDescriptorSetLayoutCreateInfo{
                 VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr,
                 VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT, 2, bindings},
             vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout);
  Handle<VkPipelineLayout> layout = Adder::create_layout(device, set);
  Handle<VkPipeline> pipeline = Adder::create_pipeline(
      device, layout, ShaderRead::kStorageBuffer, VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT);
  MappedBuffer descriptors{device, kPage, MemoryKind::kNonCoherent, kUsage};
  MappedBuffer first{device, kPage, MemoryKind::kCoherent, kAnyUsage | kAddressed};
  MappedBuffer second{device, kPage, MemoryKind::kCoherent, kAnyUsage | kAddressed};
};

TEST_P(DescriptorBuffer, LeadsAShaderToWhatWasLastFlushed) {
  describe(first);
  descriptors.flush();
  add_one();
  EXPECT_TRUE(found_nothing(device));
  describe(second);
  add_one();
  EXPECT_EQ(first.read(0), 2U);
  EXPECT_EQ(second.read(0), 0U);
  EXPECT_EQ(bool(found_only(device, "missing-flush")), GetParam() == std::string("watch=1"));
}

const auto kWatchedOrNot = testing::Values("watch=0", "watch=1");
INSTANTIATE_TEST_SUITE_P(, CoreNames, kWatchedOrNot, by_word);
INSTANTIATE_TEST_SUITE_P(, HostImageCopy, kWatchedOrNot, by_word);
INSTANTIATE_TEST_SUITE_P(, Sparse, kWatchedOrNot, by_word);
INSTANTIATE_TEST_SUITE_P(, DescriptorBuffer, kWatchedOrNot, by_word);

}  // namespace
}  // namespace vkstale::test

#endif

// Heaps, limits, and the kinds of allocation.
#include <deque>
#include <optional>

#include "tests/support/fixture.hpp"
#include "tests/support/pipelines.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

VkResult try_allocate(const Device& device, VkDeviceSize size,
                      MemoryKind kind = MemoryKind::kNonCoherent) {
  return result_of([&] { const Memory memory(device, size, kind); });
}

class EachKindOfMemory : public testing::TestWithParam<MemoryKind> {};

TEST_P(EachKindOfMemory, FillsItsHeapExactlyAndGivesItBack) {
  const Device device({.options = "heap_size=16M"});
  const Memory most(device, 12 * kMiB);
  std::optional<Memory> rest(std::in_place, device, 4 * kMiB, GetParam());
  EXPECT_EQ(try_allocate(device, kPage, GetParam()), VK_ERROR_OUT_OF_DEVICE_MEMORY);
  rest.reset();
  EXPECT_EQ(try_allocate(device, 4 * kMiB + kPage, GetParam()), VK_ERROR_OUT_OF_DEVICE_MEMORY);
  EXPECT_EQ(try_allocate(device, 4 * kMiB, GetParam()), VK_SUCCESS);
}

TEST_P(EachKindOfMemory, RefusesASizeThatOverflows) {
  const Device device({.layers = false});
  for (const VkDeviceSize size :
       {~VkDeviceSize{0}, ~VkDeviceSize{0} - kPage, VkDeviceSize{1} << 63}) {
    EXPECT_EQ(try_allocate(device, size, GetParam()), VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
}

TEST_P(EachKindOfMemory, HoldsABufferAndAnImageAtTheirRequiredAlignment) {
  const Device device;
  const Memory memory(device, kMiB, GetParam());
  const Buffer buffer(device, kPage);
  const Handle<VkImage> image =
      create(device, Image::create_info({}), vkCreateImage, vkDestroyImage);
  buffer.bind(memory, buffer.requirements().alignment);
  VK_CHECK(vkBindImageMemory(device, image, memory,
                             kMiB / 2 + requirements_of(device, image).alignment));

  const VkBufferImageCopy region{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                 .imageExtent = {16, 16, 1}};
  Commands commands(device);
  commands.make_general(image).fill(buffer, 7).barrier();
  vkCmdCopyBufferToImage(commands, buffer, image, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
  commands.barrier().fill(buffer, 0).barrier();
  vkCmdCopyImageToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, buffer, 1, &region);
  commands.run();
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kKiB), 7));
}

TEST_P(EachKindOfMemory, LetsTwoBuffersAliasTheSameBytes) {
  const Device device;
  const Memory memory(device, 2 * kPage, GetParam());
  const Buffer whole(device, memory, 0, 2 * kPage);
  const Buffer second_half(device, memory, kPage, kPage);
  fill_on_device(device, second_half, 7);
  EXPECT_TRUE(all_are(seen_by_device(device, whole, kPage, kPage), 7));
}

TEST_P(EachKindOfMemory, CanBeDedicatedToABuffer) {
  const Device device;
  const Buffer buffer(device, 1000);
  const VkMemoryDedicatedAllocateInfo dedicated{
      .sType = VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, .buffer = buffer};
  const Memory memory(device, buffer.requirements().size, GetParam(), &dedicated);
  buffer.bind(memory);
  fill_on_device(device, buffer, 7);
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, 1000), 7));
}

TEST_P(EachKindOfMemory, CanBeFreedWhileBound) {
  const Device device({.options = "heap_size=16M"});
  const Buffer orphan(device, 16 * kMiB);
  {
    const Memory memory(device, 16 * kMiB, GetParam());
    orphan.bind(memory);
    fill_on_device(device, orphan, 7, 0, kPage);
  }
  const MappedBuffer successor(device, 16 * kMiB);
  fill_on_device(device, successor, 8, kPage, kPage);
  EXPECT_TRUE(all_are(successor.words(0, kPage), 0));
}

INSTANTIATE_TEST_SUITE_P(, EachKindOfMemory,
                         testing::Values(MemoryKind::kNonCoherent, MemoryKind::kCoherent,
                                         MemoryKind::kDeviceOnly),
                         testing::PrintToStringParamName());

TEST(Allocation, FreeingNothingDoesNothing) {
  const Device device;
  vkFreeMemory(device, VK_NULL_HANDLE, nullptr);
  EXPECT_TRUE(found_nothing(device));
}

TEST(Allocation, OfAnUnknownTypeIsRefused) {
  const Device device({.layers = false});
  const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, kPage, 31};
  EXPECT_NE(result_of([&] { const Memory memory(device, info); }), VK_SUCCESS);
}

TEST(Allocation, JustUnderTheLargestSizeWorksAndOneByteOverIsRefused) {
  const Device device({.options = "heap_size=64G", .layers = false});
  VkPhysicalDeviceVulkan11Properties limits{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_PROPERTIES};
  device.instance()->properties(&limits);
  ASSERT_GE(limits.maxMemoryAllocationSize, kGiB);
  // SwiftShader itself refuses the very size that it names.
  EXPECT_EQ(try_allocate(device, limits.maxMemoryAllocationSize - kPage), VK_SUCCESS);
  EXPECT_EQ(try_allocate(device, limits.maxMemoryAllocationSize + 1),
            VK_ERROR_OUT_OF_DEVICE_MEMORY);
}

TEST(Allocation, PastTheCountLimitIsOneObjectTooMany) {
  const Device device({.options = "max_allocations=2", .layers = false});
  EXPECT_EQ(device.instance()->properties().limits.maxMemoryAllocationCount, 2U);
  const Memory first(device, kPage, MemoryKind::kDeviceOnly);
  std::optional<Memory> second(std::in_place, device, kPage);
  EXPECT_EQ(try_allocate(device, kPage), VK_ERROR_TOO_MANY_OBJECTS);
  second.reset();
  EXPECT_EQ(try_allocate(device, kPage), VK_SUCCESS);
}

TEST(Allocation, NeedsNoDescriptorOfItsOwn) {
  const ScopedLimit limit(RLIMIT_NOFILE, 256);
  const Device device;
  std::deque<Memory> all;
  for (uint32_t index = 0; index < 4000; ++index) {
    all.emplace_back(device, kPage,
                     index % 2 == 0 ? MemoryKind::kNonCoherent : MemoryKind::kCoherent);
    all.back().map();
    all.back().write(0, index);
    all.back().flush();
  }
  for (const uint32_t index : {0, 1, 2000, 3998, 3999}) {
    EXPECT_EQ(seen_by_device(device, Buffer(device, all[index], 0, kPage), 0), index);
  }
}

TEST(Allocation, DedicatedToAnImageIsAsNonCoherentAsAnyOther) {
  const Device device;
  const Handle<VkImage> image =
      create(device, Image::create_info({.tiling = VK_IMAGE_TILING_LINEAR}), vkCreateImage,
             vkDestroyImage);
  const VkMemoryDedicatedAllocateInfo dedicated{
      .sType = VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, .image = image};
  Memory memory(device, requirements_of(device, image).size, MemoryKind::kNonCoherent, &dedicated);
  const VkBindImageMemoryInfo bind{VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_INFO, nullptr, image,
                                   memory};
  VK_CHECK(vkBindImageMemory2(device, 1, &bind));

  const MappedBuffer source(device, kPage, MemoryKind::kCoherent);
  source.fill(7);
  const VkBufferImageCopy texel{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                .imageExtent = {1, 1, 1}};
  Commands commands(device);
  vkCmdCopyBufferToImage(commands.make_general(image), source, image, VK_IMAGE_LAYOUT_GENERAL, 1,
                         &texel);
  commands.host_barrier().run();
  memory.map();
  EXPECT_NE(memory.read(0), 7U);
  memory.invalidate();
  EXPECT_EQ(memory.read(0), 7U);
}

TEST(Allocation, SeesADeviceWriteThroughAnAliasBoundLater) {
  const Device device;
  Memory memory(device, 2 * kPage);
  const Buffer read_only(device, memory, 0, 2 * kPage, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
  memory.map();
  EXPECT_EQ(seen_by_device(device, read_only, kPage), 0U);

  const Buffer writable(device, kPage, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
  const VkBindBufferMemoryInfo bind{VK_STRUCTURE_TYPE_BIND_BUFFER_MEMORY_INFO, nullptr, writable,
                                    memory, kPage};
  VK_CHECK(vkBindBufferMemory2(device, 1, &bind));
  fill_on_device(device, writable, 7);
  memory.fill(0);
  memory.flush();
  EXPECT_TRUE(all_are(seen_by_device(device, read_only, 0, 2 * kPage), 0));
}

// The types of the default profile, as bits of memoryTypeBits.
constexpr uint32_t kAllButLazy = 0b0111;
constexpr uint32_t kLazyBit = 0b1000;

TEST(Requirements, OfABufferNameOurTypesByEveryRoute) {
  const Device device;
  const Buffer buffer(device, kPage);
  EXPECT_EQ(buffer.requirements().memoryTypeBits, kAllButLazy);

  const VkBufferMemoryRequirementsInfo2 made{VK_STRUCTURE_TYPE_BUFFER_MEMORY_REQUIREMENTS_INFO_2,
                                             nullptr, buffer};
  VkMemoryRequirements2 answer{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
  vkGetBufferMemoryRequirements2(device, &made, &answer);
  EXPECT_EQ(answer.memoryRequirements.memoryTypeBits, kAllButLazy);

  const VkBufferCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = kPage, .usage = kAnyUsage};
  const VkDeviceBufferMemoryRequirements planned{
      VK_STRUCTURE_TYPE_DEVICE_BUFFER_MEMORY_REQUIREMENTS, nullptr, &info};
  answer.memoryRequirements = {};
  vkGetDeviceBufferMemoryRequirements(device, &planned, &answer);
  EXPECT_EQ(answer.memoryRequirements.memoryTypeBits, kAllButLazy);
}

TEST(Requirements, OfAnImageNameOurTypesByEveryRoute) {
  const Device device;
  const VkImageCreateInfo info = Image::create_info({.tiling = VK_IMAGE_TILING_LINEAR});
  const Handle<VkImage> image = create(device, info, vkCreateImage, vkDestroyImage);
  EXPECT_EQ(requirements_of(device, image).memoryTypeBits, kAllButLazy);

  const VkImageMemoryRequirementsInfo2 made{VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2,
                                            nullptr, image};
  VkMemoryRequirements2 answer{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
  vkGetImageMemoryRequirements2(device, &made, &answer);
  EXPECT_EQ(answer.memoryRequirements.memoryTypeBits, kAllButLazy);

  const VkDeviceImageMemoryRequirements planned{VK_STRUCTURE_TYPE_DEVICE_IMAGE_MEMORY_REQUIREMENTS,
                                                nullptr, &info};
  answer.memoryRequirements = {};
  vkGetDeviceImageMemoryRequirements(device, &planned, &answer);
  EXPECT_EQ(answer.memoryRequirements.memoryTypeBits, kAllButLazy);
}

VkDeviceSize commitment_of(const Device& device, VkDeviceMemory memory) {
  VkDeviceSize committed = ~VkDeviceSize{0};
  vkGetDeviceMemoryCommitment(device, memory, &committed);
  return committed;
}

TEST(LazyMemory, StartsWithNothingCommitted) {
  const Device device;
  EXPECT_EQ(commitment_of(device, Memory(device, 16 * kMiB, MemoryKind::kLazy)), 0U);
}

TEST(LazyMemory, IsCommittedByDrawingToATransientAttachment) {
  const Device device;
  Image target(
      device,
      {.side = 256,
       .usage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT},
      MemoryKind::kLazy);
  EXPECT_NE(requirements_of(device, target).memoryTypeBits & kLazyBit, 0U);
  const MappedBuffer vertices(device, kPage, MemoryKind::kCoherent);
  Canvas::write_triangle(vertices, 7);
  const Canvas canvas(device, target);
  Commands commands(device);
  canvas.draw(commands, vertices).run();
  EXPECT_GE(commitment_of(device, target.memory()), 256 * 256 * 4U);
  EXPECT_LE(commitment_of(device, target.memory()), target.memory().size());
}

TEST(DeviceAddress, LetsAShaderWriteBeNoticedAndNeverMoves) {
  const Device device;
  MappedBuffer buffer(
      device, kPage, MemoryKind::kNonCoherent,
      VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
  const Adder adder(device, buffer, buffer, ShaderRead::kDeviceAddress);
  adder.run();
  buffer.unmap();
  const MappedBuffer large(device, kGiB / 2);
  buffer.map();
  adder.run();
  EXPECT_NE(buffer.read(0), 2U);
  buffer.invalidate();
  EXPECT_EQ(buffer.read(0), 2U);
}

}  // namespace
}  // namespace vkstale::test

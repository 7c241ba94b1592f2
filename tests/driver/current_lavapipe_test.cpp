// What only a current lavapipe brings: copies by address, sync files, planes, host image copies and
// headless surfaces. Only one test here watches, so each finding comes from a command.
#include <array>
#include <cstring>
#include <optional>

#include "tests/support/fixture.hpp"
#include "tests/support/pipelines.hpp"
#include "vk/newer.hpp"

namespace vkstale::test {
namespace {

constexpr VkImageSubresourceLayers kColorLayer{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
constexpr ImageShape kLinear{.tiling = VK_IMAGE_TILING_LINEAR};

// The structure types of an extension count up from its number.
constexpr int kHostImageCopy = 270;
constexpr int kAddressCommands = 318;
constexpr int kIndirectCopy = 549;
constexpr VkStructureType type_in(int extension, int index) {
  return static_cast<VkStructureType>(1'000'000'000 + extension * 1000 + index);
}

struct Features {
  VkStructureType sType;
  const void* pNext;
  std::array<VkBool32, 2> enabled;
};
constexpr Features kIndirectFeatures{type_in(kIndirectCopy, 0), nullptr, {VK_TRUE, VK_TRUE}};
constexpr Features kAddressFeatures{type_in(kAddressCommands, 6), &kIndirectFeatures, {VK_TRUE}};
constexpr Features kAllFeatures{type_in(kHostImageCopy, 0), &kAddressFeatures, {VK_TRUE}};

class Current : public testing::Test {
 protected:
  static constexpr VkBufferUsageFlags kUsage =
      kAnyUsage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

  explicit Current(const char* options = "")
      : device({.options = options,
                .layers = false,
                .extensions = {"VK_EXT_host_image_copy", "VK_KHR_copy_memory_indirect",
                               "VK_KHR_device_address_commands", "VK_KHR_external_fence_fd",
                               "VK_KHR_swapchain"},
                .next = &kAllFeatures,
                .instance_extensions = {"VK_KHR_surface", "VK_EXT_headless_surface"}}) {}

  template <typename Function>
  Function get(const char* name) const {
    return reinterpret_cast<Function>(device.function(name));
  }

  VkDeviceAddress address_of(VkBuffer buffer) const {
    const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                         buffer};
    return vkGetBufferDeviceAddress(device, &info);
  }

  // Runs `commands`, which read the word at `last` and not the next one. Only the first is a
  // finding.
  void expect_last_read(const Memory& memory, VkDeviceSize last) {
    memory.write(last + 4, 1);
    commands.run();
    ASSERT_TRUE(found_nothing(device));
    memory.flush();
    memory.write(last, 1);
    commands.run();
    EXPECT_TRUE(found_only(device, "missing-flush"));
  }

  Device device;
  MappedBuffer source{device, kPage, MemoryKind::kNonCoherent, kUsage};
  MappedBuffer target{device, kPage, MemoryKind::kNonCoherent, kUsage};
  MappedBuffer coherent{device, kPage, MemoryKind::kCoherent, kUsage};
  Commands commands{device};
};

class AddressCommand : public Current {
 protected:
  void copy(VkDeviceAddress from, VkDeviceAddress to, VkDeviceSize size) {
    const newer::MemoryRegion region{
        type_in(kAddressCommands, 0), nullptr, {from, size}, 0, {to, size}};
    const newer::MemoryCopy info{type_in(kAddressCommands, 1), nullptr, 1, &region};
    get<newer::PFN_vkCmdCopyMemory>("vkCmdCopyMemoryKHR")(commands, &info);
  }

  void range_barrier(VkPipelineStageFlags2 destination) {
    const newer::MemoryRangeBarrier barrier{.sType = type_in(kAddressCommands, 5),
                                            .srcStageMask = VK_PIPELINE_STAGE_2_TRANSFER_BIT,
                                            .srcAccessMask = VK_ACCESS_2_MEMORY_WRITE_BIT,
                                            .dstStageMask = destination,
                                            .dstAccessMask = VK_ACCESS_2_MEMORY_READ_BIT,
                                            .addressRange = {address_of(target), kPage}};
    const newer::MemoryRangeBarriers barriers{newer::MemoryRangeBarriers::kType, nullptr, 1,
                                              &barrier};
    const VkDependencyInfo dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, &barriers};
    vkCmdPipelineBarrier2(commands, &dependency);
  }
};

TEST_F(AddressCommand, ReadsExactlyItsSource) {
  copy(address_of(source) + 64, address_of(coherent), 100);
  expect_last_read(source, 160);
}

TEST_F(AddressCommand, ReadsItsSourceWhereFreedMemoryOnceBegan) {
  VkDeviceAddress old_start = 0;
  {
    const MappedBuffer first(device, kPage, MemoryKind::kNonCoherent, kUsage);
    const MappedBuffer second(device, kPage, MemoryKind::kNonCoherent, kUsage);
    old_start = address_of(second);
  }
  // Once it is freed, this pushes all other memory out of the driver's pool.
  std::optional<Memory>(std::in_place, device, 256 * kMiB, MemoryKind::kDeviceOnly).reset();
  const MappedBuffer larger(device, 4 * kPage, MemoryKind::kNonCoherent, kUsage);
  ASSERT_EQ(address_of(larger) + 2 * kPage, old_start);
  copy(old_start, address_of(coherent), 4);
  expect_last_read(larger, 2 * kPage);
}

TEST_F(AddressCommand, ReadsExactlyTheTexelsOfAnUpload) {
  const Image image(device);
  const newer::MemoryImageRegion region{.sType = type_in(kAddressCommands, 2),
                                        .addressRange = {address_of(source), kPage},
                                        .addressRowLength = 8,
                                        .imageSubresource = kColorLayer,
                                        .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                        .imageExtent = {4, 2, 1}};
  const newer::MemoryImageCopy info{type_in(kAddressCommands, 3), nullptr, image, 1, &region};
  get<newer::PFN_vkCmdCopyMemoryToImage>("vkCmdCopyMemoryToImageKHR")(commands, &info);
  expect_last_read(source, (8 + 3) * 4);
}

TEST_F(AddressCommand, IsTheWorkBeforeABarrierThatOtherWorkFollows) {
  coherent.fill(7);
  copy(address_of(coherent), address_of(target), kPage);
  commands.host_barrier().fill(coherent, 1).run();
  target.invalidate();
  EXPECT_EQ(target.read(0), 7U);
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(AddressCommand, ARangeBarrierToTheHostCounts) {
  commands.fill(target, 7);
  range_barrier(VK_PIPELINE_STAGE_2_HOST_BIT);
  commands.run();
  target.invalidate();
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(AddressCommand, ARangeBarrierToAnotherStageDoesNotCount) {
  commands.fill(target, 7);
  range_barrier(VK_PIPELINE_STAGE_2_TRANSFER_BIT);
  commands.run();
  target.invalidate();
  EXPECT_TRUE(found_only(device, "missing-host-barrier"));
}

class IndirectCopy : public Current {
 protected:
  // The one region lies at the start of `regions`.
  void copy(const MappedBuffer& regions) {
    const newer::IndirectMemoryRegion region{address_of(source), address_of(coherent) + 1024, 100};
    std::memcpy(regions.at(), &region, sizeof(region));
    const newer::IndirectMemoryCopy info{.sType = type_in(kIndirectCopy, 2),
                                         .copyCount = 1,
                                         .copyAddressRange = {address_of(regions), 24, 24}};
    get<newer::PFN_vkCmdCopyMemoryIndirect>("vkCmdCopyMemoryIndirectKHR")(commands, &info);
  }
};

TEST_F(IndirectCopy, ReadsExactlyItsSource) {
  copy(coherent);
  expect_last_read(source, 96);
}

TEST_F(IndirectCopy, ReadsItsRegions) {
  copy(target);
  target.flush();
  target.write(offsetof(newer::IndirectMemoryRegion, size), 4);
  commands.run();
  EXPECT_TRUE(found_only(device, "missing-flush"));
}

TEST_F(IndirectCopy, IsNotJudgedByRegionsThatEarlierWorkChanges) {
  commands.fill(coherent, 4, offsetof(newer::IndirectMemoryRegion, size), 4).barrier();
  copy(coherent);
  source.write(96, 1);
  commands.run();
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(IndirectCopy, ReadsExactlyTheTexelsOfAnUpload) {
  const Image image(device);
  const newer::IndirectImageRegion region{address_of(source), 4, 2, kColorLayer, {}, {4, 2, 1}};
  std::memcpy(coherent.at(), &region, sizeof(region));
  const newer::IndirectImageCopy info{.sType = type_in(kIndirectCopy, 3),
                                      .copyCount = 1,
                                      .copyAddressRange = {address_of(coherent), 64, 64},
                                      .dstImage = image,
                                      .dstImageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                      .pImageSubresources = &kColorLayer};
  get<newer::PFN_vkCmdCopyMemoryToImageIndirect>("vkCmdCopyMemoryToImageIndirectKHR")(commands,
                                                                                      &info);
  expect_last_read(source, 7 * 4);
}

class ImageCopy : public Current {
 protected:
  static constexpr VkImageSubresourceLayers kChroma{VK_IMAGE_ASPECT_PLANE_1_BIT, 0, 0, 1};

  Handle<VkImage> make_image(VkFormat format, VkImageCreateFlags flags = 0) const {
    VkImageCreateInfo info = Image::create_info(kLinear);
    info.format = format;
    info.flags = flags;
    return create(device, info, vkCreateImage, vkDestroyImage);
  }

  // Copies four texels of the first row.
  void upload(VkImage image, VkImageSubresourceLayers part) {
    const VkBufferImageCopy region{.imageSubresource = part, .imageExtent = {4, 1, 1}};
    commands.make_general(image);
    vkCmdCopyBufferToImage(commands, source, image, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
  }

  void blit(const Image& from, const Image& to, int32_t target_side, VkFilter filter) {
    const VkImageBlit region{kColorLayer,
                             {{8, 0, 0}, {0, 8, 1}},
                             kColorLayer,
                             {{0, 0, 0}, {target_side, target_side, 1}}};
    vkCmdBlitImage(commands, from, VK_IMAGE_LAYOUT_GENERAL, to, VK_IMAGE_LAYOUT_GENERAL, 1, &region,
                   filter);
  }

  Memory memory{device, kMiB};
};

TEST_F(ImageCopy, ToAPlaneReadsThatPlanesTexels) {
  const Handle<VkImage> image = make_image(VK_FORMAT_G8_B8R8_2PLANE_420_UNORM);
  VK_CHECK(vkBindImageMemory(device, image, memory, 0));
  upload(image, kChroma);
  expect_last_read(source, 4);
}

TEST_F(ImageCopy, FromAPlaneReadsThatPlanesTexels) {
  const Handle<VkImage> image = make_image(VK_FORMAT_G8_B8R8_2PLANE_420_UNORM);
  VK_CHECK(vkBindImageMemory(device, image, memory, kPage));
  const VkImageSubresource plane{kChroma.aspectMask};
  VkSubresourceLayout layout{};
  vkGetImageSubresourceLayout(device, image, &plane, &layout);
  const VkBufferImageCopy region{.imageSubresource = kChroma, .imageExtent = {4, 2, 1}};
  commands.make_general(image);
  vkCmdCopyImageToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, coherent, 1, &region);
  commands.host_barrier();
  memory.map();
  expect_last_read(memory, kPage + layout.offset + layout.rowPitch + 4);
  memory.flush();
  commands.run();
  EXPECT_EQ(coherent.read(12), 1U);
}

TEST_F(ImageCopy, FromADisjointPlaneReadsWhereThatPlaneIsBound) {
  const Handle<VkImage> image =
      make_image(VK_FORMAT_G8_B8_R8_3PLANE_420_UNORM, VK_IMAGE_CREATE_DISJOINT_BIT);
  constexpr VkDeviceSize kStride = kMiB / 4;
  for (uint32_t index = 0; index < 3; ++index) {
    const VkBindImagePlaneMemoryInfo plane{
        VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO, nullptr,
        static_cast<VkImageAspectFlagBits>(VK_IMAGE_ASPECT_PLANE_0_BIT << index)};
    const VkBindImageMemoryInfo info{VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_INFO, &plane, image,
                                     memory, index * kStride};
    VK_CHECK(vkBindImageMemory2(device, 1, &info));
  }
  const VkImageSubresource last{VK_IMAGE_ASPECT_PLANE_2_BIT};
  VkSubresourceLayout layout{};
  vkGetImageSubresourceLayout(device, image, &last, &layout);
  const VkBufferImageCopy region{.imageSubresource = {last.aspectMask, 0, 0, 1},
                                 .imageExtent = {4, 2, 1}};
  commands.make_general(image);
  vkCmdCopyImageToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, coherent, 1, &region);
  commands.host_barrier();
  memory.map();
  expect_last_read(memory, 2 * kStride + layout.offset + layout.rowPitch);
  memory.flush();
  commands.run();
  EXPECT_EQ(coherent.read(4), 1U);
}

TEST_F(ImageCopy, ToAnAlphaFormatReadsAByteForEachTexel) {
  const Handle<VkImage> image = make_image(newer::kFormatA8);
  VK_CHECK(vkBindImageMemory(device, image, memory, 0));
  upload(image, kColorLayer);
  expect_last_read(source, 0);
}

TEST_F(ImageCopy, ToASwapchainReadsItsFormatsTexels) {
  VkInstance instance = *device.instance();
  const VkHeadlessSurfaceCreateInfoEXT headless{VK_STRUCTURE_TYPE_HEADLESS_SURFACE_CREATE_INFO_EXT};
  VkSurfaceKHR made = VK_NULL_HANDLE;
  VK_CHECK(vkCreateHeadlessSurfaceEXT(instance, &headless, nullptr, &made));
  const Handle<VkSurfaceKHR> surface(
      made, [=](VkSurfaceKHR owned) { vkDestroySurfaceKHR(instance, owned, nullptr); });
  const VkSwapchainCreateInfoKHR info{.sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
                                      .surface = surface,
                                      .minImageCount = 4,
                                      .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
                                      .imageExtent = {16, 16},
                                      .imageArrayLayers = 1,
                                      .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT,
                                      .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
                                      .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                                      .presentMode = VK_PRESENT_MODE_FIFO_KHR};
  const Handle<VkSwapchainKHR> swapchain =
      create(device, info, vkCreateSwapchainKHR, vkDestroySwapchainKHR);
  std::array<VkImage, 16> images{};
  uint32_t count = images.size();
  VK_CHECK(vkGetSwapchainImagesKHR(device, swapchain, &count, images.data()));
  const Fence acquired(device);
  uint32_t index = 0;
  VK_CHECK(vkAcquireNextImageKHR(device, swapchain, kPatienceNs, VK_NULL_HANDLE, acquired, &index));
  acquired.wait();
  upload(images.at(index), kColorLayer);
  expect_last_read(source, 12);
}

TEST_F(ImageCopy, ByABlitThatFiltersEveryTexelReadsThemAll) {
  Image from(device, kLinear, MemoryKind::kNonCoherent);
  const Image to(device);
  from.memory().map();
  blit(from, to, 4, VK_FILTER_LINEAR);
  expect_last_read(from.memory(), from.offset_of(7, 7));
}

TEST_F(ImageCopy, ByABlitThatSkipsTexelsIsNotJudged) {
  Image from(device, kLinear, MemoryKind::kNonCoherent);
  const Image to(device);
  from.memory().map();
  from.memory().write(from.offset_of(0, 0), 1);
  blit(from, to, 2, VK_FILTER_NEAREST);
  commands.run();
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(ImageCopy, ToABufferAfterTheBarrierIsBlamedForItsLastRowToo) {
  const Image image(device);
  coherent.fill(7);
  commands.copy(coherent, image).host_barrier().barrier().copy(image, target).run();
  target.invalidate(15 * kAtom, kAtom);
  EXPECT_TRUE(found_only(device, "missing-host-barrier"));
}

class HostCopy : public Current {
 protected:
  static constexpr VkImageUsageFlags kHostTransfer = 0x400000;

  explicit HostCopy(const char* options = "", MemoryKind kind = MemoryKind::kNonCoherent)
      : Current(options),
        image(device,
              {.tiling = kLinear.tiling,
               .usage = kLinear.usage | VK_IMAGE_USAGE_SAMPLED_BIT | kHostTransfer},
              kind) {
    memory.map();
  }

  void write_first_texel(uint32_t value) const {
    const newer::HostImageRegion region{.sType = type_in(kHostImageCopy, 2),
                                        .pHostPointer = &value,
                                        .imageSubresource = kColorLayer,
                                        .imageExtent = {1, 1, 1}};
    const newer::HostImageCopy info{type_in(kHostImageCopy, 5), nullptr, 0,      image,
                                    VK_IMAGE_LAYOUT_GENERAL,    1,       &region};
    VK_CHECK(get<newer::PFN_vkCopyMemoryToImage>("vkCopyMemoryToImageEXT")(device, &info));
  }

  Image image;
  Memory& memory = image.memory();
};

TEST_F(HostCopy, FlushesNoOtherTexel) {
  memory.write(image.offset_of(15, 15), 9);
  write_first_texel(5);
  commands.copy(image, coherent).host_barrier().run();
  EXPECT_EQ(coherent.read(0), 5U);
  EXPECT_TRUE(found_only(device, "missing-flush"));
}

TEST_F(HostCopy, InvalidatesNoOtherTexel) {
  coherent.fill(7);
  commands.copy(coherent, image).host_barrier().run();
  write_first_texel(5);
  EXPECT_EQ(memory.read(image.offset_of(0, 0)), 5U);
  EXPECT_NE(memory.read(image.offset_of(1, 0)), 7U);
}

class WatchedHostCopy : public HostCopy {
 protected:
  WatchedHostCopy() : HostCopy("watch=1", MemoryKind::kCoherent) {}
};

TEST_F(WatchedHostCopy, BeforeASubmitIsNoPartOfALaterWriteInItsPage) {
  const Adder adder(device, image, coherent);
  write_first_texel(5);
  adder.dispatch(commands).host_barrier().submit();
  memory.write(image.offset_of(15, 15), 9);
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  EXPECT_TRUE(found_nothing(device));
}

using ImportedFence = Current;

TEST_F(ImportedFence, IsNewsAfterEachImport) {
  constexpr auto kSyncFile = VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT;
  const VkExportFenceCreateInfo exportable{VK_STRUCTURE_TYPE_EXPORT_FENCE_CREATE_INFO, nullptr,
                                           kSyncFile};
  const Handle<VkFence> exported =
      create(device, VkFenceCreateInfo{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO, &exportable},
             vkCreateFence, vkDestroyFence);
  const Fence imported(device);
  commands.fill(target, 7).host_barrier();
  for (int frame = 0; frame < 2; ++frame) {
    commands.submit({.fence = exported});
    const VkFenceGetFdInfoKHR out{VK_STRUCTURE_TYPE_FENCE_GET_FD_INFO_KHR, nullptr, exported,
                                  kSyncFile};
    VkImportFenceFdInfoKHR in{VK_STRUCTURE_TYPE_IMPORT_FENCE_FD_INFO_KHR, nullptr, imported,
                              VK_FENCE_IMPORT_TEMPORARY_BIT, kSyncFile};
    VK_CHECK(VK_FUNCTION(device, vkGetFenceFdKHR)(device, &out, &in.fd));
    VK_CHECK(VK_FUNCTION(device, vkImportFenceFdKHR)(device, &in));
    imported.wait();
    target.fill(0);
    target.flush();
    EXPECT_TRUE(all_are(seen_by_device(device, target, 0, kPage), 0));
  }
}

// How many sparse formats the old and the new query give.
Words sparse_format_counts(const Instance& instance) {
  const VkPhysicalDeviceSparseImageFormatInfo2 info{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SPARSE_IMAGE_FORMAT_INFO_2,
      nullptr,
      Image::kFormat,
      VK_IMAGE_TYPE_2D,
      VK_SAMPLE_COUNT_1_BIT,
      VK_IMAGE_USAGE_SAMPLED_BIT,
      VK_IMAGE_TILING_OPTIMAL};
  uint32_t old_count = 9;
  uint32_t new_count = 9;
  vkGetPhysicalDeviceSparseImageFormatProperties(instance.physical(), info.format, info.type,
                                                 info.samples, info.usage, info.tiling, &old_count,
                                                 nullptr);
  vkGetPhysicalDeviceSparseImageFormatProperties2(instance.physical(), &info, &new_count, nullptr);
  return {old_count, new_count};
}

TEST(SparseImages, HaveFormatsOnlyWhereTheProfileHasMemoryForThem) {
  EXPECT_EQ(sparse_format_counts(Instance({.layers = false})), (Words{1, 1}));
  EXPECT_EQ(sparse_format_counts(Instance({.options = "profile=mali", .layers = false})),
            (Words{0, 0}));
}

TEST(SparseBuffers, TakeOnlyMemoryThatCannotBeMapped) {
  const Device device({.layers = false, .features = {.sparseBinding = VK_TRUE}});
  const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr,
                                VK_BUFFER_CREATE_SPARSE_BINDING_BIT, kMiB, kTransferUsage};
  const Handle<VkBuffer> buffer = create(device, info, vkCreateBuffer, vkDestroyBuffer);
  VkMemoryRequirements requirements{};
  vkGetBufferMemoryRequirements(device, buffer, &requirements);
  EXPECT_EQ(requirements.memoryTypeBits, 1U << device.memory_type(MemoryKind::kDeviceOnly));
}

TEST(SparseImages, AreNeverLinear) {
  const Instance instance({.layers = false});
  const auto query = [&](VkImageTiling tiling) {
    VkImageFormatProperties properties{};
    return vkGetPhysicalDeviceImageFormatProperties(
        instance.physical(), Image::kFormat, VK_IMAGE_TYPE_2D, tiling, kLinear.usage,
        VK_IMAGE_CREATE_SPARSE_BINDING_BIT, &properties);
  };
  EXPECT_EQ(query(VK_IMAGE_TILING_OPTIMAL), VK_SUCCESS);
  EXPECT_EQ(query(VK_IMAGE_TILING_LINEAR), VK_ERROR_FORMAT_NOT_SUPPORTED);
}

}  // namespace
}  // namespace vkstale::test

// VK_KHR_map_memory2 and VK_EXT_map_memory_placed.
#include <atomic>
#include <optional>
#include <thread>

#include "tests/support/fixture.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

bool is_reserved(const void* address) {
  return permissions_at(address).starts_with("---");
}

TEST(MapMemory2, MapsAndUnmapsLikeTheOldCalls) {
  const Device device({.extensions = {VK_KHR_MAP_MEMORY_2_EXTENSION_NAME}});
  MappedBuffer buffer(device, 2 * kPage);
  buffer.write(kPage, 7);
  const VkMemoryUnmapInfoKHR unmap{VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO_KHR, nullptr, 0, buffer};
  VK_CHECK(VK_FUNCTION(device, vkUnmapMemory2KHR)(device, &unmap));

  const VkMemoryMapInfoKHR map{
      VK_STRUCTURE_TYPE_MEMORY_MAP_INFO_KHR, nullptr, 0, buffer, kPage, kAtom};
  void* mapped = nullptr;
  VK_CHECK(VK_FUNCTION(device, vkMapMemory2KHR)(device, &map, &mapped));
  EXPECT_EQ(*static_cast<uint32_t*>(mapped), 7U);
  EXPECT_TRUE(found_nothing(device));
}

TEST(PlacedMaps, AreOfferedWithAllThreeFeaturesAtPageAlignment) {
  const Instance instance(with_placed_maps());
  VkPhysicalDeviceMapMemoryPlacedFeaturesEXT features{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT};
  VkPhysicalDeviceMapMemoryPlacedPropertiesEXT properties{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_PROPERTIES_EXT};
  instance.features(&features);
  instance.properties(&properties);
  EXPECT_TRUE(features.memoryMapPlaced);
  EXPECT_TRUE(features.memoryMapRangePlaced);
  EXPECT_TRUE(features.memoryUnmapReserve);
  EXPECT_EQ(properties.minPlacedMemoryMapAlignment, kPage);
}

class Placed : public testing::TestWithParam<MemoryKind> {
 protected:
  static inline const uint32_t kSize = 4 * kPage;

  Placed() { buffer->unmap(); }
  void TearDown() override { EXPECT_TRUE(found_nothing(device)); }

  Device device{with_placed_maps()};
  // A page to spare on each side.
  Pages pages{kSize + 2 * kPage};
  std::byte* address = pages.at(kPage);
  std::optional<MappedBuffer> buffer{std::in_place, device, kSize, GetParam()};
};

TEST_P(Placed, LandsExactlyOverALiveMappingAndSparesItsNeighbours) {
  pages.word(kPage - 4) = 1;
  pages.word(kPage) = 2;
  pages.word(kPage + kSize) = 3;
  ASSERT_EQ(buffer->map_at(address), address);
  EXPECT_TRUE(all_are(buffer->words(), 0));
  buffer->fill(7);
  buffer->unmap_and_reserve();
  EXPECT_EQ(pages.word(kPage - 4), 1U);
  EXPECT_EQ(pages.word(kPage + kSize), 3U);
}

TEST_P(Placed, CarriesBytesBothWays) {
  buffer->map_at(address);
  buffer->fill(7);
  buffer->flush();
  EXPECT_TRUE(all_are(seen_by_device(device, *buffer, 0, kSize), 7));
  fill_on_device(device, *buffer, 8);
  buffer->invalidate();
  EXPECT_TRUE(all_are(buffer->words(), 8));
  buffer->unmap_and_reserve();
}

TEST_P(Placed, MapsJustTheRangeAskedFor) {
  buffer->map();
  buffer->write(2 * kPage, 7);
  buffer->unmap();
  pages.word(2 * kPage) = 1;
  ASSERT_EQ(buffer->map_at(address, 2 * kPage, kPage), address);
  EXPECT_EQ(pages.word(kPage), 7U);
  EXPECT_EQ(pages.word(2 * kPage), 1U);
  buffer->flush(2 * kPage);
  EXPECT_EQ(seen_by_device(device, *buffer, 2 * kPage), 7U);
  buffer->unmap_and_reserve();
}

TEST_P(Placed, AWriteOutlivesTheMappingThatItWentThrough) {
  buffer->map_at(address);
  buffer->write(kPage, 7);
  buffer->unmap_and_reserve();
  buffer->map();
  EXPECT_EQ(buffer->read(kPage), 7U);
  buffer->flush();
  EXPECT_EQ(seen_by_device(device, *buffer, kPage), 7U);
}

TEST_P(Placed, APlainUnmapGivesTheRangeBack) {
  buffer->map_at(address);
  buffer->unmap();
  EXPECT_EQ(msync(address, kPage, MS_ASYNC), -1);
  EXPECT_EQ(msync(address + kSize - kPage, kPage, MS_ASYNC), -1);
}

TEST_P(Placed, AFreeWhileMappedGivesTheRangeBack) {
  buffer->map_at(address);
  buffer.reset();
  EXPECT_EQ(msync(address, kPage, MS_ASYNC), -1);
}

TEST_P(Placed, AReservedRangeStaysTheProgramsAfterTheFree) {
  buffer->map_at(address);
  buffer->unmap_and_reserve();
  buffer.reset();
  EXPECT_TRUE(is_reserved(address));
  EXPECT_TRUE(is_reserved(address + kSize - 1));
}

TEST_P(Placed, AnOrdinaryMappingCanBeReservedToo) {
  std::byte* first = buffer->map();
  buffer->write(0, 7);
  buffer->unmap_and_reserve();
  EXPECT_TRUE(is_reserved(first));

  // The range is the program's now, and nothing that it does there reaches the driver.
  ASSERT_EQ(
      mmap(first, kSize, PROT_READ | PROT_WRITE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
      first);
  *first = std::byte{9};
  EXPECT_NE(buffer->map(), first);
  EXPECT_EQ(buffer->read(0), 7U);
  buffer.reset();
  MappedBuffer(device, kSize, GetParam()).fill(8);
  EXPECT_EQ(*first, std::byte{9});
  munmap(first, kSize);
}

TEST_P(Placed, MayReuseARangeThatAnotherMappingHasLeft) {
  Memory other(device, kSize, GetParam());
  other.map_at(address);
  other.fill(7);
  other.unmap_and_reserve();
  buffer->map_at(address);
  EXPECT_TRUE(all_are(buffer->words(), 0));
  buffer->unmap_and_reserve();
}

TEST_P(Placed, ReserveLeavesNoHoleEvenForAMoment) {
  std::atomic<uint64_t> looks = 0;
  std::atomic<uint64_t> holes = 0;
  const std::jthread lookout([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); ++looks) {
      // msync() fails where any page of a range is not mapped.
      holes += msync(address, kSize, MS_ASYNC) != 0 ? 1 : 0;
    }
  });
  for (int round = 0; round < 2000 || looks < 2000; ++round) {
    buffer->map_at(address);
    buffer->unmap_and_reserve();
  }
  EXPECT_EQ(holes, 0U);
}

TEST_P(Placed, AnAddressThatTheKernelRefusesLeavesTheMemoryUnmapped) {
  void* in_the_kernel = reinterpret_cast<void*>(uintptr_t{0xffff} << 48);
  EXPECT_EQ(result_of([&] { buffer->map_at(in_the_kernel); }), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_NE(buffer->map(), nullptr);
}

TEST_P(Placed, WinesSequenceWorksBelowFourGibibytes) {
  ASSERT_TRUE(device.instance()->offers("VK_KHR_map_memory2"));
  const Pages low(kSize, PROT_READ | PROT_WRITE, 0, kGiB);
  low.word(0) = 1;
  ASSERT_EQ(buffer->map_at(low.at()), low.at());
  EXPECT_LE(reinterpret_cast<uintptr_t>(low.at(kSize)), 4 * kGiB);
  buffer->fill(7);
  buffer->flush();
  EXPECT_TRUE(all_are(seen_by_device(device, *buffer, 0, kSize), 7));
  buffer->unmap_and_reserve();
  buffer.reset();
  EXPECT_TRUE(is_reserved(low.at()));
}

INSTANTIATE_TEST_SUITE_P(, Placed, testing::Values(MemoryKind::kNonCoherent, MemoryKind::kCoherent),
                         testing::PrintToStringParamName());

TEST(PlacedMaps, AreAsNonCoherentAsAnyOther) {
  const Device device(with_placed_maps());
  const Pages pages(kPage);
  MappedBuffer buffer(device, kPage);
  buffer.unmap();
  buffer.map_at(pages.at());
  buffer.write(0, 7);
  fill_on_device(device, buffer, 8, kAtom, 4);
  EXPECT_EQ(seen_by_device(device, buffer, 0), 0U);
  EXPECT_NE(buffer.read(kAtom), 8U);
  EXPECT_EQ(device.range_state(pages.at(), kPage).dirtyAtoms, 1U);
  buffer.unmap_and_reserve();
}

}  // namespace
}  // namespace vkstale::test

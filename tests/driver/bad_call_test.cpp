// Each valid-usage rule of the memory functions. The layers are off: they would refuse these calls
// before the driver saw them.
#include <array>

#include "tests/support/fixture.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

const uint32_t kSize = 4 * kPage;
// Added to an offset, this wraps around to a small sum.
constexpr VkDeviceSize kOverflowing = ~VkDeviceSize{0} - kAtom + 1;

// A call that is wrong by its numbers alone.
struct BadRange {
  const char* name;
  VkDeviceSize offset;
  VkDeviceSize size;
  const char* rule;
  VkDeviceSize culprit;  // The value that the report must show.
  const char* rule_of_map2 = nullptr;
};

class BadCall : public testing::Test {
 protected:
  VkResult map2(const VkMemoryMapInfoKHR& info) const {
    void* mapped = nullptr;
    return VK_FUNCTION(device, vkMapMemory2KHR)(device, &info, &mapped);
  }

  void unmap2(const VkMemoryUnmapInfoKHR& info) const {
    VK_FUNCTION(device, vkUnmapMemory2KHR)(device, &info);
  }

  void flush(const VkMappedMemoryRange& range) const {
    vkFlushMappedMemoryRanges(device, 1, &range);
  }

  testing::AssertionResult reported(const std::string& rule, VkDeviceSize culprit) const {
    testing::AssertionResult broke = broke_only(device, rule);
    return broke ? contains(device.findings()[0].report, std::to_string(culprit)) : broke;
  }

  Device device{with_placed_maps({.layers = false})};
  Pages pages{2 * kSize};
  Memory memory{device, kSize};
  Buffer buffer{device, memory, 0, kSize};
  VkMemoryMapInfoKHR map_info{VK_STRUCTURE_TYPE_MEMORY_MAP_INFO_KHR, nullptr, 0, memory, 0, kSize};
  VkMemoryUnmapInfoKHR unmap_info{VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO_KHR, nullptr, 0, memory};
  VkBaseInStructure stranger{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
};

class BadNumbers : public BadCall, public testing::WithParamInterface<BadRange> {};

class BadMappedRange : public BadNumbers {
 protected:
  BadMappedRange() { memory.map(kPage, 2 * kPage); }

  VkMappedMemoryRange range = memory.range(GetParam().offset, GetParam().size);
  std::string rule = std::string("VUID-VkMappedMemoryRange-") + GetParam().rule;
};

TEST_P(BadMappedRange, IsReportedByAFlushThatStaysInsideTheMapping) {
  memory.unmap();
  memory.map();
  memory.fill(7);
  memory.unmap();
  memory.map(kPage, 2 * kPage);
  flush(range);
  EXPECT_TRUE(reported(rule, GetParam().culprit));
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kPage), 0));
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 3 * kPage, kPage), 0));
}

TEST_P(BadMappedRange, IsReportedByAnInvalidateThatStaysInsideTheMapping) {
  fill_on_device(device, buffer, 7);
  vkInvalidateMappedMemoryRanges(device, 1, &range);
  EXPECT_TRUE(reported(rule, GetParam().culprit));
  memory.unmap();
  memory.map();
  EXPECT_NE(memory.read(kPage - 4), 7U);
  EXPECT_NE(memory.read(3 * kPage), 7U);
}

const BadRange kBadMappedRanges[] = {
    {"StartsBeforeTheMapping", kPage - kAtom, 2 * kAtom, "size-00685", kPage - kAtom},
    {"EndsAfterTheMapping", kPage, 2 * kPage + kAtom, "size-00685", 2 * kPage + kAtom},
    {"LiesPastTheMemory", kGiB, kAtom, "size-00685", kGiB},
    {"HasASizeThatOverflows", 2 * kPage, kOverflowing, "size-00685", kOverflowing},
    {"HasAnOffsetThatOverflows", kOverflowing, 2 * kPage, "size-00685", kOverflowing},
    {"IsWholeFromBeforeTheMapping", kAtom, VK_WHOLE_SIZE, "size-00686", kAtom},
    {"IsWholeFromAfterTheMapping", 3 * kPage + kAtom, VK_WHOLE_SIZE, "size-00686",
     3 * kPage + kAtom},
    {"StartsInsideAnAtom", kPage + 4, kAtom, "offset-00687", kPage + 4},
    {"EndsInsideAnAtom", kPage, 100, "size-01390", 100},
};
INSTANTIATE_TEST_SUITE_P(, BadMappedRange, testing::ValuesIn(kBadMappedRanges), kByName);

TEST_F(BadCall, AWholeSizeFlushOfAMappingThatEndsInsideAnAtom) {
  memory.map(0, 100);
  flush(memory.range());
  EXPECT_TRUE(reported("VUID-VkMappedMemoryRange-size-01389", 100));
}

TEST_F(BadCall, AFlushOfNoMappedByteIsGivenNoOtherRange) {
  memory.map(0, kPage);
  flush(memory.range(2 * kPage, kAtom));
  ASSERT_TRUE(broke_only(device, "VUID-VkMappedMemoryRange-size-00685"));
  EXPECT_FALSE(contains(device.findings()[0].report, "all vkFlushMappedMemoryRanges"));
}

TEST_F(BadCall, AMisalignedFlushStillMovesTheAtomsThatItTouches) {
  memory.map();
  memory.fill(7);
  flush(memory.range(kAtom + 4, kAtom));
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, kAtom, 2 * kAtom), 7));
  EXPECT_EQ(device.range_state(memory.at(), kSize).dirtyAtoms, kSize / kAtom - 2);
}

TEST_F(BadCall, AFlushOfUnmappedMemoryMovesNothing) {
  memory.map();
  memory.fill(7);
  memory.unmap();
  flush(memory.range());
  EXPECT_TRUE(broke_only(device, "VUID-VkMappedMemoryRange-memory-00684"));
  EXPECT_EQ(seen_by_device(device, buffer, 0), 0U);
}

TEST_F(BadCall, AnInvalidateOfMemoryThatCannotBeMapped) {
  const Memory hidden(device, kSize, MemoryKind::kDeviceOnly);
  const VkMappedMemoryRange range = hidden.range();
  vkInvalidateMappedMemoryRanges(device, 1, &range);
  EXPECT_TRUE(broke_only(device, "VUID-VkMappedMemoryRange-memory-00684"));
}

TEST_F(BadCall, TheRulesOfRangesHoldForCoherentMemoryToo) {
  const MappedBuffer coherent(device, kSize, MemoryKind::kCoherent);
  flush(coherent.range(4, kAtom));
  EXPECT_TRUE(broke_only(device, "VUID-VkMappedMemoryRange-offset-00687"));
}

TEST_F(BadCall, ABadRangeDoesNotStopTheGoodOnesAfterIt) {
  memory.map();
  memory.fill(7);
  const std::array ranges{memory.range(kGiB, kAtom), memory.range(0, kAtom)};
  vkFlushMappedMemoryRanges(device, ranges.size(), ranges.data());
  EXPECT_EQ(seen_by_device(device, buffer, 0), 7U);
}

TEST_F(BadCall, ARangeWithNoMemory) {
  flush({VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, VK_NULL_HANDLE, 0, kAtom});
  EXPECT_TRUE(broke_only(device, "VUID-VkMappedMemoryRange-memory-parameter"));
}

TEST_F(BadCall, ARangeOfFreedMemory) {
  const VkMappedMemoryRange dangling = MappedBuffer(device, kSize).range();
  flush(dangling);
  EXPECT_TRUE(broke_only(device, "VUID-VkMappedMemoryRange-memory-parameter"));
}

TEST_F(BadCall, ARangeWithTheWrongStructureType) {
  memory.map();
  flush({stranger.sType, nullptr, memory, 0, kAtom});
  EXPECT_TRUE(broke_only(device, "VUID-VkMappedMemoryRange-sType-sType"));
}

TEST_F(BadCall, ARangeWithAChain) {
  memory.map();
  flush({VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, &stranger, memory, 0, kAtom});
  EXPECT_TRUE(broke_only(device, "VUID-VkMappedMemoryRange-pNext-pNext"));
}

class BadMap : public BadNumbers {};

TEST_P(BadMap, IsRefusedByMapMemory) {
  const BadRange& bad = GetParam();
  EXPECT_EQ(result_of([&] { memory.map(bad.offset, bad.size); }), VK_ERROR_MEMORY_MAP_FAILED);
  memory.map();
  EXPECT_TRUE(reported(std::string("VUID-vkMapMemory-") + bad.rule, bad.culprit));
}

TEST_P(BadMap, IsRefusedByMapMemory2) {
  const BadRange& bad = GetParam();
  map_info.offset = bad.offset;
  map_info.size = bad.size;
  EXPECT_EQ(map2(map_info), VK_ERROR_MEMORY_MAP_FAILED);
  memory.map();
  EXPECT_TRUE(reported(std::string("VUID-VkMemoryMapInfo-") + bad.rule_of_map2, bad.culprit));
}

const BadRange kBadMaps[] = {
    {"StartsAtTheEnd", kSize, VK_WHOLE_SIZE, "offset-00679", kSize, "offset-07959"},
    {"IsEmpty", kAtom, 0, "size-00680", 0, "size-07960"},
    {"EndsPastTheEnd", 1, kSize, "size-00681", kSize, "size-07961"},
    {"HasASizeThatOverflows", kPage, kOverflowing, "size-00681", kOverflowing, "size-07961"},
};
INSTANTIATE_TEST_SUITE_P(, BadMap, testing::ValuesIn(kBadMaps), kByName);

TEST_F(BadCall, ASecondMapLeavesTheFirstInPlace) {
  memory.map();
  EXPECT_EQ(result_of([&] { memory.map(kPage); }), VK_ERROR_MEMORY_MAP_FAILED);
  memory.write(0, 7);
  memory.flush();
  EXPECT_EQ(seen_by_device(device, buffer, 0), 7U);
  EXPECT_TRUE(broke_only(device, "VUID-vkMapMemory-memory-00678"));
}

TEST_F(BadCall, ASecondMapByMapMemory2) {
  memory.map();
  EXPECT_EQ(map2(map_info), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapInfo-memory-07958"));
}

TEST_F(BadCall, AMapOfMemoryThatIsNotHostVisible) {
  Memory hidden(device, kSize, MemoryKind::kDeviceOnly);
  EXPECT_EQ(result_of([&] { hidden.map(); }), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-vkMapMemory-memory-00682"));
}

TEST_F(BadCall, AMapMemory2OfMemoryThatIsNotHostVisible) {
  const Memory hidden(device, kSize, MemoryKind::kLazy);
  map_info.memory = hidden;
  EXPECT_EQ(map2(map_info), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapInfo-memory-07962"));
}

TEST_F(BadCall, AMapOfNoMemory) {
  void* mapped = nullptr;
  EXPECT_EQ(vkMapMemory(device, VK_NULL_HANDLE, 0, kSize, 0, &mapped), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-vkMapMemory-memory-parameter"));
}

TEST_F(BadCall, AMapWithNowhereToPutThePointer) {
  EXPECT_EQ(vkMapMemory(device, memory, 0, kSize, 0, nullptr), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-vkMapMemory-ppData-parameter"));
}

TEST_F(BadCall, AMapWithAnUnknownFlag) {
  void* mapped = nullptr;
  EXPECT_EQ(vkMapMemory(device, memory, 0, kSize, 0x100, &mapped), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-vkMapMemory-flags-parameter"));
}

TEST_F(BadCall, AMapMemory2WithTheWrongStructureType) {
  map_info.sType = stranger.sType;
  EXPECT_EQ(map2(map_info), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapInfo-sType-sType"));
}

TEST_F(BadCall, ThePlacedFlagInTheOldMapMemory) {
  void* mapped = nullptr;
  EXPECT_EQ(vkMapMemory(device, memory, 0, kSize, VK_MEMORY_MAP_PLACED_BIT_EXT, &mapped),
            VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-vkMapMemory-flags-09568"));
}

TEST_F(BadCall, AnUnmapOfUnmappedMemory) {
  memory.unmap();
  EXPECT_TRUE(broke_only(device, "VUID-vkUnmapMemory-memory-00689"));
}

TEST_F(BadCall, AnUnmapMemory2OfUnmappedMemory) {
  unmap2(unmap_info);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryUnmapInfo-memory-07964"));
}

TEST_F(BadCall, AnUnmapOfNoMemory) {
  unmap_info.memory = VK_NULL_HANDLE;
  unmap2(unmap_info);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryUnmapInfo-memory-parameter"));
}

TEST_F(BadCall, AnUnmapWithAnUnknownFlag) {
  memory.map();
  unmap_info.flags = 0x100;
  unmap2(unmap_info);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryUnmapInfo-flags-parameter"));
}

TEST_F(BadCall, APlacedMapWithNoPlace) {
  map_info.flags = VK_MEMORY_MAP_PLACED_BIT_EXT;
  EXPECT_EQ(map2(map_info), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapInfo-flags-09570"));
}

TEST_F(BadCall, APlacedMapAtNull) {
  EXPECT_EQ(result_of([&] { memory.map_at(nullptr); }), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapInfo-flags-09570"));
}

TEST_F(BadCall, APlacedMapAtAnUnalignedAddressTouchesNothingThere) {
  pages.word(kPage) = 1;
  EXPECT_EQ(result_of([&] { memory.map_at(pages.at(kAtom)); }), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapPlacedInfoEXT-pPlacedAddress-09577"));
  EXPECT_EQ(pages.word(kPage), 1U);
}

TEST_F(BadCall, APlacedMapFromAnUnalignedOffset) {
  EXPECT_EQ(result_of([&] { memory.map_at(pages.at(), 192, kPage); }), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(reported("VUID-VkMemoryMapInfo-flags-09573", 192));
}

TEST_F(BadCall, APlacedMapOfAnUnalignedSize) {
  EXPECT_EQ(result_of([&] { memory.map_at(pages.at(), 0, 192); }), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(reported("VUID-VkMemoryMapInfo-flags-09574", 192));
}

TEST_F(BadCall, APlacedMapOfAWholeUnalignedAllocationIsReportedAndStillMade) {
  Memory odd(device, kPage + 100);
  EXPECT_EQ(odd.map_at(pages.at()), pages.at());
  odd.write(kPage + 96, 7);
  odd.unmap_and_reserve();
  EXPECT_TRUE(reported("VUID-VkMemoryMapInfo-flags-09651", kPage + 100));
}

TEST_F(BadCall, APlacedMapOverTheEndOfAnotherPlacedOne) {
  Memory other(device, kSize);
  other.map_at(pages.at());
  other.fill(7);
  EXPECT_EQ(result_of([&] { memory.map_at(pages.at(kSize - kPage)); }), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(all_are(other.words(), 7));
  memory.map_at(pages.at(kSize));
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapPlacedInfoEXT-pPlacedAddress-09578"));
}

TEST_F(BadCall, APlacedMapOverAMappingOfAnotherDevice) {
  const Device other({.layers = false});
  const MappedBuffer theirs(other, kSize, MemoryKind::kCoherent);
  theirs.fill(7);
  EXPECT_EQ(result_of([&] { memory.map_at(theirs.at()); }), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(all_are(theirs.words(), 7));
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapPlacedInfoEXT-pPlacedAddress-09578"));
}

TEST_F(BadCall, IsPrintedWithItsRule) {
  EXPECT_TRUE(contains(stderr_of([&] { memory.unmap(); }), "VUID-vkUnmapMemory-memory-00689"));
}

// A device with only some of the features of placed maps.
class MissingFeature : public testing::Test {
 protected:
  Config with_placed(VkBool32 placed) {
    features.memoryMapPlaced = placed;
    Config config = with_placed_maps({.layers = false});
    config.next = &features;
    return config;
  }

  VkPhysicalDeviceMapMemoryPlacedFeaturesEXT features{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT};
  Pages pages{kSize};
};

TEST_F(MissingFeature, ForbidsAPlacedMap) {
  const Device device(with_placed(VK_FALSE));
  EXPECT_EQ(result_of([&] { Memory(device, kSize).map_at(pages.at()); }),
            VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapInfo-flags-09569"));
}

TEST_F(MissingFeature, ForbidsAnOffset) {
  const Device device(with_placed(VK_TRUE));
  EXPECT_EQ(result_of([&] { Memory(device, kSize).map_at(pages.at(), kPage); }),
            VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapInfo-flags-09571"));
}

TEST_F(MissingFeature, ForbidsAPartButAllowsTheWholeByItsSize) {
  const Device device(with_placed(VK_TRUE));
  Memory memory(device, kSize);
  EXPECT_EQ(result_of([&] { memory.map_at(pages.at(), 0, kPage); }), VK_ERROR_MEMORY_MAP_FAILED);
  memory.map_at(pages.at(), 0, kSize);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapInfo-flags-09572"));
}

TEST_F(MissingFeature, ForbidsAReserve) {
  const Device device(with_placed(VK_TRUE));
  Memory memory(device, kSize);
  memory.map_at(pages.at());
  result_of([&] { memory.unmap_and_reserve(); });
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryUnmapInfo-flags-09579"));
}

}  // namespace
}  // namespace vkstale::test

#include "vk/chain.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "vk/edited_chain.hpp"
#include "vk/newer.hpp"

namespace vkstale::test {
namespace {

// A structure of an extension that no headers have.
struct FutureStructure {
  static constexpr auto kType = static_cast<VkStructureType>(1'999'999'000);
  VkStructureType sType;
  const void* pNext;
  std::array<uint64_t, 100> members;
};

constexpr auto kRemoved = kStructureType<VkExternalMemoryBufferCreateInfo>;
constexpr auto kLast = with_type(VkExternalMemoryBufferCreateInfo{});

TEST(Structures, HaveTheirTypesWhereverTheyAreDeclared) {
  EXPECT_EQ(kStructureType<VkSubmitInfo2KHR>, VK_STRUCTURE_TYPE_SUBMIT_INFO_2);
  EXPECT_EQ(kStructureType<VkMemoryMapPlacedInfoEXT>, 1000272002);
  EXPECT_EQ(kStructureType<VkMemoryUnmapInfoKHR>, 1000271001);
  EXPECT_EQ(kStructureType<newer::BufferUsageFlags2>, 1000470006);
}

StructureInfo info_of(VkStructureType type) {
  return find_structure(type).value_or(StructureInfo{});
}

TEST(Structures, HaveTheirSizeAndTheVersionThatFirstHadThem) {
  const StructureInfo promoted = info_of(VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
  EXPECT_EQ(promoted.size, sizeof(VkTimelineSemaphoreSubmitInfo));
  EXPECT_EQ(promoted.core_version, VK_API_VERSION_1_2);
  const StructureInfo of_extension = info_of(VK_STRUCTURE_TYPE_PRESENT_INFO_KHR);
  EXPECT_EQ(of_extension.size, sizeof(VkPresentInfoKHR));
  EXPECT_EQ(of_extension.core_version, 0);
  EXPECT_FALSE(find_structure(FutureStructure::kType));
}

TEST(Structures, CountNeitherPaddingNorPropertiesAsFeatures) {
  EXPECT_EQ(info_of(kStructureType<VkPhysicalDeviceVulkan12Features>).feature_count, 47);
  EXPECT_EQ(info_of(kStructureType<VkPhysicalDeviceVulkan12Properties>).feature_count, 0);
}

TEST(Chain, IsSearchedByTheTypeAlone) {
  const auto first = with_type(FutureStructure{.pNext = &kLast});
  EXPECT_EQ(find_in_chain<FutureStructure>(&first), &first);
  EXPECT_EQ(find_in_chain<VkExternalMemoryBufferCreateInfo>(&first), &kLast);
  EXPECT_EQ(find_in_chain<VkExternalMemoryImageCreateInfo>(&first), nullptr);
}

// Whether the copy of `first`, which stands before a structure that is removed, has all its
// members.
template <typename Structure>
bool survives_an_edit(Structure first) {
  auto* members = reinterpret_cast<char*>(&first) + sizeof(VkBaseInStructure);
  const size_t size = sizeof(first) - sizeof(VkBaseInStructure);
  std::memset(members, 0x5a, size);
  first.pNext = const_cast<VkExternalMemoryBufferCreateInfo*>(&kLast);

  const EditedChain edited(&first, {kRemoved});
  const auto* copy = static_cast<const VkBaseInStructure*>(edited.get());
  return copy->sType == first.sType && copy->pNext == nullptr && first.pNext == &kLast &&
         std::equal(members, members + size, reinterpret_cast<const char*>(copy + 1));
}

TEST(EditedChain, KeepsAllOfAKnownStructureHoweverLargeItIs) {
  static_assert(sizeof(VkPhysicalDeviceToolProperties) > 1024);
  EXPECT_TRUE(survives_an_edit(with_type(VkPhysicalDeviceToolProperties{})));
}

TEST(EditedChain, KeepsAStructureThatIsNewerThanTheHeaders) {
  EXPECT_TRUE(survives_an_edit(with_type(FutureStructure{})));
}

}  // namespace
}  // namespace vkstale::test

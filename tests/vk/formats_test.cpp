#include "vk/formats.hpp"

#include <gtest/gtest.h>

#include <fstream>
#include <map>
#include <regex>
#include <utility>

#include "vk/newer.hpp"

namespace vkstale::test {
namespace {

// By name, without the prefix. The header's own list, which the generator does not read.
std::map<std::string, VkFormat> declared_formats() {
  const std::regex enumerator(R"(    VK_FORMAT_(\w+) = (\d+),)");
  std::map<std::string, VkFormat> formats;
  std::ifstream header(VULKAN_HEADER);
  for (std::string line; std::getline(header, line);) {
    std::smatch match;
    if (line.starts_with("    VK_FORMAT_") && std::regex_match(line, match, enumerator)) {
      formats[match[1]] = static_cast<VkFormat>(std::stoi(match[2]));
    }
  }
  return formats;
}

// For each leading part of a name that lists components, its bytes: G8_B8R8_2PLANE has 1 and 2.
std::vector<uint32_t> bytes_in_name(const std::string& name) {
  static const std::regex component(R"([RGBAEX](\d+)(_?))");
  std::vector<uint32_t> parts;
  uint32_t bits = 0;
  std::smatch match;
  for (auto at = name.begin();
       std::regex_search(at, name.end(), match, component, std::regex_constants::match_continuous);
       at = match[0].second) {
    bits += std::stoi(match[1]);
    if (match[2].length() != 0) {
      parts.push_back(std::exchange(bits, 0) / 8);
    }
  }
  return parts;
}

std::vector<uint32_t> bytes_of_color_and_planes(VkFormat format) {
  std::vector<uint32_t> sizes;
  for (const VkImageAspectFlags aspect :
       {VK_IMAGE_ASPECT_COLOR_BIT, VK_IMAGE_ASPECT_PLANE_0_BIT, VK_IMAGE_ASPECT_PLANE_1_BIT,
        VK_IMAGE_ASPECT_PLANE_2_BIT}) {
    if (const std::optional<TexelBlock> block = buffer_texel_block(format, aspect)) {
      sizes.push_back(block->bytes);
    }
  }
  return sizes;
}

TEST(Formats, EachUncompressedColourAndPlaneHasTheSizeThatItsNameSpells) {
  int checked = 0;
  for (const auto& [name, format] : declared_formats()) {
    const std::vector<uint32_t> expected = bytes_in_name(name);
    if (!expected.empty() && format != VK_FORMAT_X8_D24_UNORM_PACK32) {
      EXPECT_EQ(bytes_of_color_and_planes(format), expected) << name;
      ++checked;
    }
  }
  EXPECT_GT(checked, 160);
}

TEST(Formats, ACompressedBlockHasTheExtentThatItsNameSpellsUnlessItIsThreeDimensional) {
  const std::regex astc(R"(ASTC_(\d+)x(\d+)(x\d+)?_.*)");
  int checked = 0;
  for (const auto& [name, format] : declared_formats()) {
    std::smatch match;
    if (std::regex_match(name, match, astc)) {
      const TexelBlock block =
          buffer_texel_block(format, VK_IMAGE_ASPECT_COLOR_BIT).value_or(TexelBlock{0, 0, 0});
      EXPECT_EQ(block.width, match[3].matched ? 0 : std::stoi(match[1])) << name;
      EXPECT_EQ(block.height, match[3].matched ? 0 : std::stoi(match[2])) << name;
      ++checked;
    }
  }
  EXPECT_GE(checked, 42);
}

TEST(Formats, ThoseOfMaintenance5AreKnownWithAnyHeaders) {
  EXPECT_EQ(bytes_of_color_and_planes(newer::kFormatA8), std::vector<uint32_t>{1});
  EXPECT_EQ(bytes_of_color_and_planes(newer::kFormatA1B5G5R5), std::vector<uint32_t>{2});
}

TEST(Formats, ThoseThatNeedAFeatureOrAnExtensionAreNotPlain) {
  EXPECT_TRUE(texel_block(VK_FORMAT_A4R4G4B4_UNORM_PACK16));
  for (const VkFormat format : {VK_FORMAT_UNDEFINED, VK_FORMAT_D16_UNORM,
                                VK_FORMAT_R10X6_UNORM_PACK16, VK_FORMAT_G8_B8R8_2PLANE_444_UNORM,
                                VK_FORMAT_PVRTC1_2BPP_UNORM_BLOCK_IMG, newer::kFormatA8}) {
    EXPECT_FALSE(texel_block(format)) << format;
  }
}

TEST(Formats, DepthThatSharesItsTexelsHasNoLayoutInAnImage) {
  EXPECT_TRUE(image_texel_block(VK_FORMAT_D32_SFLOAT, VK_IMAGE_ASPECT_DEPTH_BIT));
  EXPECT_TRUE(image_texel_block(VK_FORMAT_S8_UINT, VK_IMAGE_ASPECT_STENCIL_BIT));
  EXPECT_FALSE(image_texel_block(VK_FORMAT_X8_D24_UNORM_PACK32, VK_IMAGE_ASPECT_DEPTH_BIT));
  EXPECT_FALSE(image_texel_block(VK_FORMAT_D16_UNORM_S8_UINT, VK_IMAGE_ASPECT_STENCIL_BIT));
}

TEST(Formats, ABufferFootprintCountsBlocksAndPadding) {
  const VkBufferImageCopy2 region{.bufferOffset = 32,
                                  .bufferRowLength = 30,
                                  .bufferImageHeight = 16,
                                  .imageExtent = {11, 9, 1}};
  const StridedRange range =
      buffer_footprint(*texel_block(VK_FORMAT_ASTC_10x8_SFLOAT_BLOCK), region, 3);

  EXPECT_EQ(range.row_bytes, 2 * 16);
  EXPECT_EQ(range.row_pitch, 3 * 16);
  EXPECT_EQ(range.slice_pitch, 2 * 3 * 16);
  EXPECT_EQ(end_of(range), 32 + 2 * range.slice_pitch + range.row_pitch + range.row_bytes);
}

TEST(Formats, EachAspectOfDepthAndStencilHasASizeOfItsOwnInABuffer) {
  EXPECT_EQ(buffer_texel_block(VK_FORMAT_D24_UNORM_S8_UINT, VK_IMAGE_ASPECT_DEPTH_BIT)->bytes, 4);
  EXPECT_EQ(buffer_texel_block(VK_FORMAT_D24_UNORM_S8_UINT, VK_IMAGE_ASPECT_STENCIL_BIT)->bytes, 1);
  EXPECT_FALSE(buffer_texel_block(VK_FORMAT_D16_UNORM, VK_IMAGE_ASPECT_STENCIL_BIT));
}

TEST(Formats, RowsAreCutAtTheirBoundsAndJoinedWhereTheyHaveNoGaps) {
  using Rows = std::vector<ByteRange>;
  const auto rows_of = [](const StridedRange& range, ByteRange bounds) {
    Rows rows;
    for_each_row(range, bounds, [&](ByteRange row) { rows.push_back(row); });
    return rows;
  };
  EXPECT_EQ(rows_of({10, 4, 8, 2, 100, 2}, {12, 112}), (Rows{{12, 14}, {18, 22}, {110, 112}}));
  EXPECT_EQ(rows_of({10, 8, 8, 2, 16, 2}, {0, 100}), (Rows{{10, 42}}));
  EXPECT_EQ(rows_of({0, 4, UINT64_MAX, UINT32_MAX}, {0, 100}), (Rows{{0, 4}}));
}

}  // namespace
}  // namespace vkstale::test

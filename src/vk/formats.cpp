#include "vk/formats.hpp"

#include "base/range.hpp"
#include "base/saturating.hpp"

namespace vkstale {
namespace {

// Formats that share a block are neighbours in VkFormat, so one row serves each run of them.
struct FormatRun {
  VkFormat first;
  VkFormat last;
  TexelBlock block;
};

constexpr FormatRun kFormatRuns[] = {
    {VK_FORMAT_R4G4_UNORM_PACK8, VK_FORMAT_R4G4_UNORM_PACK8, {1}},
    {VK_FORMAT_R4G4B4A4_UNORM_PACK16, VK_FORMAT_A1R5G5B5_UNORM_PACK16, {2}},
    {VK_FORMAT_R8_UNORM, VK_FORMAT_R8_SRGB, {1}},
    {VK_FORMAT_R8G8_UNORM, VK_FORMAT_R8G8_SRGB, {2}},
    {VK_FORMAT_R8G8B8_UNORM, VK_FORMAT_B8G8R8_SRGB, {3}},
    {VK_FORMAT_R8G8B8A8_UNORM, VK_FORMAT_A2B10G10R10_SINT_PACK32, {4}},
    {VK_FORMAT_R16_UNORM, VK_FORMAT_R16_SFLOAT, {2}},
    {VK_FORMAT_R16G16_UNORM, VK_FORMAT_R16G16_SFLOAT, {4}},
    {VK_FORMAT_R16G16B16_UNORM, VK_FORMAT_R16G16B16_SFLOAT, {6}},
    {VK_FORMAT_R16G16B16A16_UNORM, VK_FORMAT_R16G16B16A16_SFLOAT, {8}},
    {VK_FORMAT_R32_UINT, VK_FORMAT_R32_SFLOAT, {4}},
    {VK_FORMAT_R32G32_UINT, VK_FORMAT_R32G32_SFLOAT, {8}},
    {VK_FORMAT_R32G32B32_UINT, VK_FORMAT_R32G32B32_SFLOAT, {12}},
    {VK_FORMAT_R32G32B32A32_UINT, VK_FORMAT_R32G32B32A32_SFLOAT, {16}},
    {VK_FORMAT_R64_UINT, VK_FORMAT_R64_SFLOAT, {8}},
    {VK_FORMAT_R64G64_UINT, VK_FORMAT_R64G64_SFLOAT, {16}},
    {VK_FORMAT_R64G64B64_UINT, VK_FORMAT_R64G64B64_SFLOAT, {24}},
    {VK_FORMAT_R64G64B64A64_UINT, VK_FORMAT_R64G64B64A64_SFLOAT, {32}},
    {VK_FORMAT_B10G11R11_UFLOAT_PACK32, VK_FORMAT_E5B9G9R9_UFLOAT_PACK32, {4}},
    {VK_FORMAT_A4R4G4B4_UNORM_PACK16, VK_FORMAT_A4B4G4R4_UNORM_PACK16, {2}},
    {VK_FORMAT_BC1_RGB_UNORM_BLOCK, VK_FORMAT_BC1_RGBA_SRGB_BLOCK, {8, 4, 4}},
    {VK_FORMAT_BC2_UNORM_BLOCK, VK_FORMAT_BC3_SRGB_BLOCK, {16, 4, 4}},
    {VK_FORMAT_BC4_UNORM_BLOCK, VK_FORMAT_BC4_SNORM_BLOCK, {8, 4, 4}},
    {VK_FORMAT_BC5_UNORM_BLOCK, VK_FORMAT_BC7_SRGB_BLOCK, {16, 4, 4}},
    {VK_FORMAT_ETC2_R8G8B8_UNORM_BLOCK, VK_FORMAT_ETC2_R8G8B8A1_SRGB_BLOCK, {8, 4, 4}},
    {VK_FORMAT_ETC2_R8G8B8A8_UNORM_BLOCK, VK_FORMAT_ETC2_R8G8B8A8_SRGB_BLOCK, {16, 4, 4}},
    {VK_FORMAT_EAC_R11_UNORM_BLOCK, VK_FORMAT_EAC_R11_SNORM_BLOCK, {8, 4, 4}},
    {VK_FORMAT_EAC_R11G11_UNORM_BLOCK, VK_FORMAT_EAC_R11G11_SNORM_BLOCK, {16, 4, 4}},
};

// In the order of VkFormat, which has a UNORM and an SRGB format for each, and elsewhere an SFLOAT.
constexpr VkExtent2D kAstcExtents[] = {{4, 4},  {5, 4},   {5, 5},   {6, 5},  {6, 6},
                                       {8, 5},  {8, 6},   {8, 8},   {10, 5}, {10, 6},
                                       {10, 8}, {10, 10}, {12, 10}, {12, 12}};

bool is_between(VkFormat format, VkFormat first, VkFormat last) {
  return first <= format && format <= last;
}

TexelBlock astc_block(int index) {
  return {16, kAstcExtents[index].width, kAstcExtents[index].height};
}

// In a buffer, 24 bits of depth take a whole word.
std::optional<TexelBlock> depth_block(VkFormat format) {
  switch (format) {
    case VK_FORMAT_D16_UNORM:
    case VK_FORMAT_D16_UNORM_S8_UINT:
      return TexelBlock{2};
    case VK_FORMAT_X8_D24_UNORM_PACK32:
    case VK_FORMAT_D24_UNORM_S8_UINT:
    case VK_FORMAT_D32_SFLOAT:
    case VK_FORMAT_D32_SFLOAT_S8_UINT:
      return TexelBlock{4};
    default:
      return std::nullopt;
  }
}

std::optional<TexelBlock> stencil_block(VkFormat format) {
  if (is_between(format, VK_FORMAT_S8_UINT, VK_FORMAT_D32_SFLOAT_S8_UINT)) {
    return TexelBlock{1};
  }
  return std::nullopt;
}

}  // namespace

std::optional<TexelBlock> texel_block(VkFormat format) {
  for (const FormatRun& run : kFormatRuns) {
    if (is_between(format, run.first, run.last)) {
      return run.block;
    }
  }
  if (is_between(format, VK_FORMAT_ASTC_4x4_UNORM_BLOCK, VK_FORMAT_ASTC_12x12_SRGB_BLOCK)) {
    return astc_block((format - VK_FORMAT_ASTC_4x4_UNORM_BLOCK) / 2);
  }
  if (is_between(format, VK_FORMAT_ASTC_4x4_SFLOAT_BLOCK, VK_FORMAT_ASTC_12x12_SFLOAT_BLOCK)) {
    return astc_block(format - VK_FORMAT_ASTC_4x4_SFLOAT_BLOCK);
  }
  return std::nullopt;
}

std::optional<TexelBlock> buffer_texel_block(VkFormat format, VkImageAspectFlags aspect) {
  switch (aspect) {
    case VK_IMAGE_ASPECT_COLOR_BIT:
      return texel_block(format);
    case VK_IMAGE_ASPECT_DEPTH_BIT:
      return depth_block(format);
    case VK_IMAGE_ASPECT_STENCIL_BIT:
      return stencil_block(format);
    default:
      return std::nullopt;
  }
}

StridedRange buffer_footprint(TexelBlock block, const VkBufferImageCopy2& region, uint32_t layers) {
  const VkExtent3D& extent = region.imageExtent;
  const uint32_t row_length = region.bufferRowLength != 0 ? region.bufferRowLength : extent.width;
  const uint32_t height = region.bufferImageHeight != 0 ? region.bufferImageHeight : extent.height;
  const uint64_t row_pitch = divide_up(row_length, block.width) * block.bytes;
  return {
      .offset = region.bufferOffset,
      .row_bytes = divide_up(extent.width, block.width) * block.bytes,
      .row_pitch = row_pitch,
      .rows = divide_up(extent.height, block.height),
      .slice_pitch = saturating_multiply(row_pitch, divide_up(height, block.height)),
      .slices = uint64_t{extent.depth} * layers,
  };
}

uint64_t end_of(const StridedRange& range) {
  if (range.row_bytes == 0 || range.rows == 0 || range.slices == 0) {
    return range.offset;
  }
  const uint64_t last_slice = saturating_multiply(range.slices - 1, range.slice_pitch);
  const uint64_t last_row = saturating_multiply(range.rows - 1, range.row_pitch);
  const uint64_t span = saturating_add(saturating_add(last_slice, last_row), range.row_bytes);
  return saturating_add(range.offset, span);
}

}  // namespace vkstale

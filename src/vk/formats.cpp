#include "vk/formats.hpp"

#include <span>

#include "base/saturating.hpp"
#include "vk/newer.hpp"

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

// Formats whose images need a feature or an extension that the built-in engine lacks.
constexpr FormatRun kOptionalFormatRuns[] = {
    {newer::kFormatA1B5G5R5, newer::kFormatA1B5G5R5, {2}},
    {newer::kFormatA8, newer::kFormatA8, {1}},
    {VK_FORMAT_G8B8G8R8_422_UNORM, VK_FORMAT_B8G8R8G8_422_UNORM, {4, 2}},
    {VK_FORMAT_R10X6_UNORM_PACK16, VK_FORMAT_R10X6_UNORM_PACK16, {2}},
    {VK_FORMAT_R10X6G10X6_UNORM_2PACK16, VK_FORMAT_R10X6G10X6_UNORM_2PACK16, {4}},
    {VK_FORMAT_R10X6G10X6B10X6A10X6_UNORM_4PACK16,
     VK_FORMAT_R10X6G10X6B10X6A10X6_UNORM_4PACK16,
     {8}},
    {VK_FORMAT_G10X6B10X6G10X6R10X6_422_UNORM_4PACK16,
     VK_FORMAT_B10X6G10X6R10X6G10X6_422_UNORM_4PACK16,
     {8, 2}},
    {VK_FORMAT_R12X4_UNORM_PACK16, VK_FORMAT_R12X4_UNORM_PACK16, {2}},
    {VK_FORMAT_R12X4G12X4_UNORM_2PACK16, VK_FORMAT_R12X4G12X4_UNORM_2PACK16, {4}},
    {VK_FORMAT_R12X4G12X4B12X4A12X4_UNORM_4PACK16,
     VK_FORMAT_R12X4G12X4B12X4A12X4_UNORM_4PACK16,
     {8}},
    {VK_FORMAT_G12X4B12X4G12X4R12X4_422_UNORM_4PACK16,
     VK_FORMAT_B12X4G12X4R12X4G12X4_422_UNORM_4PACK16,
     {8, 2}},
    {VK_FORMAT_G16B16G16R16_422_UNORM, VK_FORMAT_B16G16R16G16_422_UNORM, {8, 2}},
};

// In the order of VkFormat, which has a UNORM and an SRGB format for each, and elsewhere an SFLOAT.
constexpr VkExtent2D kAstcExtents[] = {{4, 4},  {5, 4},   {5, 5},   {6, 5},  {6, 6},
                                       {8, 5},  {8, 6},   {8, 8},   {10, 5}, {10, 6},
                                       {10, 8}, {10, 10}, {12, 10}, {12, 12}};

bool is_between(VkFormat format, VkFormat first, VkFormat last) {
  return first <= format && format <= last;
}

std::optional<TexelBlock> find_block(std::span<const FormatRun> runs, VkFormat format) {
  for (const FormatRun& run : runs) {
    if (is_between(format, run.first, run.last)) {
      return run.block;
    }
  }
  return std::nullopt;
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

// The second of two planes holds two components, and every other plane holds one.
std::optional<TexelBlock> plane_block(VkFormat format, VkImageAspectFlags plane) {
  const auto block = [plane](uint32_t component_bytes, bool two_planes) {
    return TexelBlock{component_bytes *
                      (two_planes && plane == VK_IMAGE_ASPECT_PLANE_1_BIT ? 2 : 1)};
  };
  // Each of these starts a run of five formats, which have three planes and two planes in turn.
  for (const VkFormat first :
       {VK_FORMAT_G8_B8_R8_3PLANE_420_UNORM, VK_FORMAT_G10X6_B10X6_R10X6_3PLANE_420_UNORM_3PACK16,
        VK_FORMAT_G12X4_B12X4_R12X4_3PLANE_420_UNORM_3PACK16,
        VK_FORMAT_G16_B16_R16_3PLANE_420_UNORM}) {
    if (first <= format && format < first + 5) {
      return block(first == VK_FORMAT_G8_B8_R8_3PLANE_420_UNORM ? 1 : 2, (format - first) % 2 == 1);
    }
  }
  if (is_between(format, VK_FORMAT_G8_B8R8_2PLANE_444_UNORM,
                 VK_FORMAT_G16_B16R16_2PLANE_444_UNORM)) {
    return block(format == VK_FORMAT_G8_B8R8_2PLANE_444_UNORM ? 1 : 2, true);
  }
  return std::nullopt;
}

std::optional<TexelBlock> stencil_block(VkFormat format) {
  if (is_between(format, VK_FORMAT_S8_UINT, VK_FORMAT_D32_SFLOAT_S8_UINT)) {
    return TexelBlock{1};
  }
  return std::nullopt;
}

}  // namespace

std::optional<TexelBlock> texel_block(VkFormat format) {
  if (is_between(format, VK_FORMAT_ASTC_4x4_UNORM_BLOCK, VK_FORMAT_ASTC_12x12_SRGB_BLOCK)) {
    return astc_block((format - VK_FORMAT_ASTC_4x4_UNORM_BLOCK) / 2);
  }
  if (is_between(format, VK_FORMAT_ASTC_4x4_SFLOAT_BLOCK, VK_FORMAT_ASTC_12x12_SFLOAT_BLOCK)) {
    return astc_block(format - VK_FORMAT_ASTC_4x4_SFLOAT_BLOCK);
  }
  return find_block(kFormatRuns, format);
}

std::optional<TexelBlock> buffer_texel_block(VkFormat format, VkImageAspectFlags aspect) {
  switch (aspect) {
    case VK_IMAGE_ASPECT_COLOR_BIT:
      if (const std::optional<TexelBlock> block = texel_block(format)) {
        return block;
      }
      return find_block(kOptionalFormatRuns, format);
    case VK_IMAGE_ASPECT_DEPTH_BIT:
      return depth_block(format);
    case VK_IMAGE_ASPECT_STENCIL_BIT:
      return stencil_block(format);
    case VK_IMAGE_ASPECT_PLANE_0_BIT:
    case VK_IMAGE_ASPECT_PLANE_1_BIT:
    case VK_IMAGE_ASPECT_PLANE_2_BIT:
      return plane_block(format, aspect);
    default:
      return std::nullopt;
  }
}

std::optional<TexelBlock> image_texel_block(VkFormat format, VkImageAspectFlags aspect) {
  const bool is_packed =
      format == VK_FORMAT_X8_D24_UNORM_PACK32 ||
      is_between(format, VK_FORMAT_D16_UNORM_S8_UINT, VK_FORMAT_D32_SFLOAT_S8_UINT);
  return is_packed ? std::nullopt : buffer_texel_block(format, aspect);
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

void for_each_row(const StridedRange& range, ByteRange bounds, FunctionRef<void(ByteRange)> visit) {
  const auto visit_inside = [&](ByteRange row) {
    if (row.overlaps(bounds)) {
      visit(row.intersect(bounds));
    }
  };
  const ByteRange span{range.offset, end_of(range)};
  const uint64_t slice_bytes = saturating_multiply(range.rows, range.row_bytes);
  // Rows that take more bytes than they span overlap each other, which no valid copy's do.
  if (!span.overlaps(bounds) || saturating_multiply(range.slices, slice_bytes) >= span.size()) {
    visit_inside(span);
    return;
  }
  uint64_t slice_start = range.offset;
  for (uint64_t slice = 0; slice < range.slices && slice_start < bounds.end; ++slice) {
    uint64_t start = slice_start;
    for (uint64_t row = 0; row < range.rows && start < bounds.end; ++row) {
      visit_inside({start, saturating_add(start, range.row_bytes)});
      start = saturating_add(start, range.row_pitch);
    }
    slice_start = saturating_add(slice_start, range.slice_pitch);
  }
}

}  // namespace vkstale

#include "vk/formats.hpp"

#include <bit>

#include "base/saturating.hpp"
#include "vk/format_table.h"
#include "vk/newer.hpp"

namespace vkstale {
namespace {

// A format that we do not know has no aspect.
FormatInfo format_info(VkFormat format) {
  if (const std::optional<FormatInfo> info = registered_format(format)) {
    return *info;
  }
  // Engines have these two, which the registry of older headers lacks.
  if (format == newer::kFormatA1B5G5R5) {
    return {.color = TexelBlock{2}};
  }
  if (format == newer::kFormatA8) {
    return {.color = TexelBlock{1}};
  }
  return {};
}

std::optional<TexelBlock> one_texel_of(uint32_t bytes) {
  return bytes != 0 ? std::optional(TexelBlock{bytes}) : std::nullopt;
}

std::optional<TexelBlock> aspect_block(const FormatInfo& info, VkImageAspectFlags aspect) {
  switch (aspect) {
    case VK_IMAGE_ASPECT_COLOR_BIT:
      return info.color;
    case VK_IMAGE_ASPECT_DEPTH_BIT:
      // In a buffer, 24 bits of depth take a whole word.
      return one_texel_of(std::bit_ceil(info.depth_bits) / 8);
    case VK_IMAGE_ASPECT_STENCIL_BIT:
      return one_texel_of(info.stencil_bits / 8);
    case VK_IMAGE_ASPECT_PLANE_0_BIT:
      return one_texel_of(info.plane_bytes[0]);
    case VK_IMAGE_ASPECT_PLANE_1_BIT:
      return one_texel_of(info.plane_bytes[1]);
    case VK_IMAGE_ASPECT_PLANE_2_BIT:
      return one_texel_of(info.plane_bytes[2]);
    default:
      return std::nullopt;
  }
}

}  // namespace

std::optional<TexelBlock> texel_block(VkFormat format) {
  const FormatInfo info = format_info(format);
  // Vulkan 1.1 added the YCbCr formats, and 1.2 added none.
  const bool is_plain =
      info.core_version == VK_API_VERSION_1_0 || info.core_version == VK_API_VERSION_1_3;
  return is_plain ? info.color : std::nullopt;
}

std::optional<TexelBlock> buffer_texel_block(VkFormat format, VkImageAspectFlags aspect) {
  return aspect_block(format_info(format), aspect);
}

std::optional<TexelBlock> image_texel_block(VkFormat format, VkImageAspectFlags aspect) {
  const FormatInfo info = format_info(format);
  const bool is_packed =
      info.depth_bits != 0 && (info.stencil_bits != 0 || !std::has_single_bit(info.depth_bits));
  return is_packed ? std::nullopt : aspect_block(info, aspect);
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

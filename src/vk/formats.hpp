// How formats lay out their texels in memory.
#pragma once

#include <vulkan/vulkan_core.h>

#include <optional>

#include "base/function_ref.hpp"
#include "base/range.hpp"

namespace vkstale {

// The smallest piece of an image that a copy moves: one texel, or one compressed block.
struct TexelBlock {
  uint32_t bytes;
  uint32_t width = 1;
  uint32_t height = 1;
};

// For the plain colour and the block-compressed formats of Vulkan 1.0 to 1.3. Nothing for any
// other.
std::optional<TexelBlock> texel_block(VkFormat format);

// The block that a copy between a buffer and one aspect of an image uses in the buffer. Knows the
// depth, stencil, YCbCr and multi-planar formats too. Nothing for an unknown format, or for an
// aspect that the format lacks.
std::optional<TexelBlock> buffer_texel_block(VkFormat format, VkImageAspectFlags aspect);

// The same in a linear image. Nothing where depth shares its texels with stencil or with padding.
std::optional<TexelBlock> image_texel_block(VkFormat format, VkImageAspectFlags aspect);

// Where the texels of a copy lie in linear memory: `slices` times `rows` runs of `row_bytes`.
struct StridedRange {
  uint64_t offset = 0;
  uint64_t row_bytes = 0;
  uint64_t row_pitch = 0;
  uint64_t rows = 1;
  uint64_t slice_pitch = 0;
  uint64_t slices = 1;
};

// One past the last byte of `range`. Saturates.
uint64_t end_of(const StridedRange& range);

// Visits the part of each row that lies in `bounds`, in order. Rows with no gaps come as one.
void for_each_row(const StridedRange& range, ByteRange bounds, FunctionRef<void(ByteRange)> visit);

// The bytes of the buffer that a copy to or from an image touches. `layers` is the region's layer
// count, with VK_REMAINING_ARRAY_LAYERS resolved. A pitch that overflows saturates.
StridedRange buffer_footprint(TexelBlock block, const VkBufferImageCopy2& region, uint32_t layers);

}  // namespace vkstale

#include "icd/transfer.hpp"

namespace vkstale::icd {
namespace {

// Resolves VK_REMAINING_ARRAY_LAYERS.
uint32_t layer_count(const Resource& image, const VkImageSubresourceLayers& part) {
  const uint32_t remaining = image.layers - std::min(image.layers, part.baseArrayLayer);
  return std::min(part.layerCount, remaining);
}

std::optional<TexelBlock> block_in_buffer(const Resource* image, VkImageAspectFlags aspect) {
  return image != nullptr ? buffer_texel_block(image->format, aspect) : std::nullopt;
}

StridedRange rows_in_layer(const VkSubresourceLayout& layout, TexelBlock block, const ImageBox& box,
                           bool is_3d) {
  return {.offset = layout.offset + box.offset.z * layout.depthPitch +
                    box.offset.y / block.height * layout.rowPitch +
                    uint64_t{box.offset.x / block.width} * block.bytes,
          .row_bytes = divide_up(box.extent.width, block.width) * block.bytes,
          .row_pitch = layout.rowPitch,
          .rows = divide_up(box.extent.height, block.height),
          .slice_pitch = layout.depthPitch,
          // Between the layers of a 2D image and a 3D one, the depth counts the layers.
          .slices = is_3d ? box.extent.depth : 1};
}

}  // namespace

Transfer::Transfer(VkCommandBuffer handle, const char* command)
    : Transfer(CommandBuffer::of(handle).device, CommandBuffer::of(handle).log, command) {
  log_.order.add_work();
}

Transfer::Start Transfer::in_buffer(VkBuffer buffer, VkDeviceSize offset) const {
  const Resource::Place* whole = resources().checked_place(handle_number(buffer));
  if (whole == nullptr || offset >= whole->bytes.size()) {
    return std::nullopt;
  }
  Resource::Place rest = *whole;
  rest.bytes.begin += offset;
  return rest;
}

Transfer::Start Transfer::at_address(VkDeviceAddress address) const {
  const Start start = resources().place_at(address);
  return start && start->is_checked ? start : std::nullopt;
}

void Transfer::bytes(Access access, const Start& start, StridedRange range) {
  if (!start || range.offset >= start->bytes.size() || end_of(range) == range.offset) {
    return;
  }
  range.row_bytes = std::min(range.row_bytes, start->bytes.size() - range.offset);
  range.offset += start->bytes.begin;
  const TransferAccess rows{start->memory, range, command_};
  if (access == Access::kRead) {
    log_.add_step(TransferRead{rows});
    return;
  }
  log_.add_step(TransferWrite{rows});
  // A write against the buffer's usage is invalid, but it works on most drivers. Its bytes must
  // not pass for the host's.
  if (start->is_read_only) {
    start->memory.visit(device_.checker.allocations(), [&](CheckedAllocation& memory) {
      memory.allow_device_writes(span_of(memory, range));
    });
  }
}

bool Transfer::has_checked_texels(const ImageBox& box) const {
  return resources().checked_place(handle_number(box.image), box.part.aspectMask) != nullptr &&
         find(box.image)->is_linear;
}

void Transfer::texels(Access access, const ImageBox& box) {
  if (!has_checked_texels(box)) {
    return;
  }
  const VkImageSubresourceLayers& part = box.part;
  const Resource& image = *find(box.image);
  const std::optional<TexelBlock> block = image_texel_block(image.format, part.aspectMask);
  if (!block || part.mipLevel >= image.levels) {
    if (access == Access::kRead) {
      unknown_read();
    }
    return;
  }
  const Start start = *resources().checked_place(handle_number(box.image), part.aspectMask);
  for (uint32_t layer = 0; layer < layer_count(image, part); ++layer) {
    const VkImageSubresource which{part.aspectMask, part.mipLevel, part.baseArrayLayer + layer};
    VkSubresourceLayout layout{};
    engine().GetImageSubresourceLayout(device_.handle, box.image, &which, &layout);
    bytes(access, start, rows_in_layer(layout, *block, box, image.is_3d));
  }
}

void Transfer::whole_levels(Access access, VkImage image, const VkImageSubresourceRange& range) {
  ImageBox box{image,
               {range.aspectMask, range.baseMipLevel, range.baseArrayLayer, range.layerCount}};
  if (!has_checked_texels(box)) {
    return;
  }
  const Resource& whole = *find(image);
  const uint64_t end =
      std::min<uint64_t>(whole.levels, uint64_t{range.baseMipLevel} + range.levelCount);
  for (; box.part.mipLevel < end; ++box.part.mipLevel) {
    const auto shrink = [&](uint32_t size) { return std::max(1U, size >> box.part.mipLevel); };
    box.extent = {shrink(whole.extent.width), shrink(whole.extent.height),
                  shrink(whole.extent.depth)};
    texels(access, box);
  }
}

void Transfer::between_bytes_and_image(Access access, const Start& start, uint32_t row_length,
                                       uint32_t image_height, const ImageBox& box) {
  if (access == Access::kWrite) {
    texels(Access::kRead, box);
  }
  const Resource* image = start ? find(box.image) : nullptr;
  if (const auto block = block_in_buffer(image, box.part.aspectMask)) {
    const VkBufferImageCopy2 layout{.bufferRowLength = row_length,
                                    .bufferImageHeight = image_height,
                                    .imageExtent = box.extent};
    bytes(access, start, buffer_footprint(*block, layout, layer_count(*image, box.part)));
  } else if (start && access == Access::kRead) {
    unknown_read();
  }
  if (access == Access::kRead) {
    texels(Access::kWrite, box);
  }
}

void Transfer::between_images(const ImageBox& source, ImageBox target) {
  texels(Access::kRead, source);
  if (!has_checked_texels(target)) {
    return;
  }
  const auto from = block_in_buffer(find(source.image), source.part.aspectMask);
  const auto to = block_in_buffer(find(target.image), target.part.aspectMask);
  if (from && to) {
    target.extent.width = divide_up(source.extent.width, from->width) * to->width;
    target.extent.height = divide_up(source.extent.height, from->height) * to->height;
    texels(Access::kWrite, target);
  }
}

}  // namespace vkstale::icd

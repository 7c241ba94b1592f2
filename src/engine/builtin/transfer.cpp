// Recording of copies, fills and updates. Each region becomes one command.
#include <fmt/core.h>

#include "base/range.hpp"
#include "engine/builtin/buffer.hpp"
#include "engine/builtin/command_buffer.hpp"
#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/image.hpp"
#include "engine/builtin/transfer_rules.hpp"

namespace vkstale::builtin {
namespace {

// The regions of the two API generations name their members alike, so templates serve both.

template <typename Region>
Copy buffer_copy(VkBuffer source, VkBuffer target, const Region& region) {
  return {
      .source = {Buffer::from(source).locate(region.srcOffset, region.size, kBufferCopySource)},
      .target = {Buffer::from(target).locate(region.dstOffset, region.size, kBufferCopyTarget)},
      .row_bytes = region.size,
  };
}

// One side of a copy between images. Layers of a 2D image pair with slices of a 3D one.
struct ImageSide {
  Window window;
  uint32_t slices;
};

ImageSide image_side(const Image& image, const VkImageSubresourceLayers& subresource,
                     VkOffset3D offset, VkExtent3D blocks, const ImageRules& rules) {
  if (image.type() == VK_IMAGE_TYPE_3D) {
    return {image.locate(subresource, offset, blocks, rules), blocks.depth};
  }
  blocks.depth = 1;
  return {image.locate(subresource, offset, blocks, rules), image.layer_count(subresource)};
}

std::string_view slice_count_rule(const Image& source, const Image& target) {
  if (source.type() == VK_IMAGE_TYPE_3D) {
    return "dstImage-01792";
  }
  return target.type() == VK_IMAGE_TYPE_3D ? "srcImage-01791" : "srcImage-08793";
}

template <typename Region>
Copy image_copy(VkImage source_handle, VkImage target_handle, const Region& region) {
  const Image& source = Image::from(source_handle);
  const Image& target = Image::from(target_handle);
  const TexelBlock block = source.block();
  if (block.bytes != target.block().bytes) {
    throw Misuse{"srcImage-01548",
                 fmt::format("a texel block has {} bytes in srcImage and {} in dstImage",
                             block.bytes, target.block().bytes)};
  }

  // The extent counts the source's texels, and each of its blocks becomes one of the target's.
  const VkExtent3D blocks = to_blocks(region.extent, block);
  const ImageSide from =
      image_side(source, region.srcSubresource, region.srcOffset, blocks, kImageCopySource);
  const ImageSide to =
      image_side(target, region.dstSubresource, region.dstOffset, blocks, kImageCopyTarget);
  if (from.slices != to.slices) {
    throw Misuse{slice_count_rule(source, target),
                 fmt::format("the region has {} layers or slices in srcImage and {} in dstImage",
                             from.slices, to.slices)};
  }
  return {from.window, to.window, uint64_t{blocks.width} * block.bytes, blocks.height, from.slices};
}

template <typename Region>
Copy buffer_to_image(VkBuffer buffer, VkImage handle, const Region& region,
                     const BufferImageRules& rules) {
  const Image& image = Image::from(handle);
  const VkExtent3D blocks = to_blocks(region.imageExtent, image.block());
  const Window texels =
      image.locate(region.imageSubresource, region.imageOffset, blocks, rules.image);

  const VkBufferImageCopy2 addressing{
      .bufferOffset = region.bufferOffset,
      .bufferRowLength = region.bufferRowLength,
      .bufferImageHeight = region.bufferImageHeight,
      .imageExtent = region.imageExtent,
  };
  const StridedRange bytes =
      buffer_footprint(image.block(), addressing, image.layer_count(region.imageSubresource));
  // A size measured from 0, so that it cannot shrink by saturating.
  StridedRange from_zero = bytes;
  from_zero.offset = 0;
  std::byte* start = Buffer::from(buffer).locate(bytes.offset, end_of(from_zero), rules.buffer);
  return {{start, bytes.row_pitch, bytes.slice_pitch},
          texels,
          bytes.row_bytes,
          bytes.rows,
          bytes.slices};
}

Copy reversed(Copy copy) {
  std::swap(copy.source, copy.target);
  return copy;
}

template <typename Region, typename MakeCopy>
void record_copies(VkCommandBuffer handle, std::string_view scope, const Region* regions,
                   uint32_t count, MakeCopy make_copy) {
  CommandBuffer::record(handle, scope, [&](CommandBuffer& commands) {
    for (const Region& region : std::span(regions, count)) {
      commands.add(make_copy(region));
    }
  });
}

void copy_buffer(VkCommandBuffer commands, VkBuffer source, VkBuffer target, uint32_t count,
                 const VkBufferCopy* regions) {
  record_copies(commands, "vkCmdCopyBuffer", regions, count,
                [&](const auto& region) { return buffer_copy(source, target, region); });
}

void copy_buffer2(VkCommandBuffer commands, const VkCopyBufferInfo2* info) {
  record_copies(
      commands, "VkCopyBufferInfo2", info->pRegions, info->regionCount,
      [&](const auto& region) { return buffer_copy(info->srcBuffer, info->dstBuffer, region); });
}

void copy_image(VkCommandBuffer commands, VkImage source, VkImageLayout, VkImage target,
                VkImageLayout, uint32_t count, const VkImageCopy* regions) {
  record_copies(commands, "vkCmdCopyImage", regions, count,
                [&](const auto& region) { return image_copy(source, target, region); });
}

void copy_image2(VkCommandBuffer commands, const VkCopyImageInfo2* info) {
  record_copies(
      commands, "VkCopyImageInfo2", info->pRegions, info->regionCount,
      [&](const auto& region) { return image_copy(info->srcImage, info->dstImage, region); });
}

void copy_buffer_to_image(VkCommandBuffer commands, VkBuffer buffer, VkImage image, VkImageLayout,
                          uint32_t count, const VkBufferImageCopy* regions) {
  record_copies(commands, "vkCmdCopyBufferToImage", regions, count, [&](const auto& region) {
    return buffer_to_image(buffer, image, region, kUpload);
  });
}

void copy_buffer_to_image2(VkCommandBuffer commands, const VkCopyBufferToImageInfo2* info) {
  record_copies(commands, "VkCopyBufferToImageInfo2", info->pRegions, info->regionCount,
                [&](const auto& region) {
                  return buffer_to_image(info->srcBuffer, info->dstImage, region, kUpload2);
                });
}

void copy_image_to_buffer(VkCommandBuffer commands, VkImage image, VkImageLayout, VkBuffer buffer,
                          uint32_t count, const VkBufferImageCopy* regions) {
  record_copies(commands, "vkCmdCopyImageToBuffer", regions, count, [&](const auto& region) {
    return reversed(buffer_to_image(buffer, image, region, kDownload));
  });
}

void copy_image_to_buffer2(VkCommandBuffer commands, const VkCopyImageToBufferInfo2* info) {
  record_copies(
      commands, "VkCopyImageToBufferInfo2", info->pRegions, info->regionCount,
      [&](const auto& region) {
        return reversed(buffer_to_image(info->dstBuffer, info->srcImage, region, kDownload2));
      });
}

void fill_buffer(VkCommandBuffer handle, VkBuffer target, VkDeviceSize offset, VkDeviceSize size,
                 uint32_t word) {
  const Buffer& buffer = Buffer::from(target);
  if (size == VK_WHOLE_SIZE && offset < buffer.size()) {
    size = align_down(buffer.size() - offset, sizeof(word));
  }
  CommandBuffer::record(handle, "vkCmdFillBuffer", [&](CommandBuffer& commands) {
    commands.add(Fill{buffer.locate(offset, size, kFillTarget), size, word});
  });
}

void update_buffer(VkCommandBuffer handle, VkBuffer buffer, VkDeviceSize offset, VkDeviceSize size,
                   const void* data) {
  CommandBuffer::record(handle, "vkCmdUpdateBuffer", [&](CommandBuffer& commands) {
    std::byte* target = Buffer::from(buffer).locate(offset, size, kUpdateTarget);
    commands.add(Copy{{commands.keep(data, size)}, {target}, size});
  });
}

}  // namespace

EntryPoints transfer_entry_points() {
  constexpr std::string_view kCopy2 = VK_KHR_COPY_COMMANDS_2_EXTENSION_NAME;
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkCmdCopyBuffer, copy_buffer),
      VKSTALE_BUILTIN_ENTRY(vkCmdCopyBuffer2, copy_buffer2, kCopy2),
      VKSTALE_BUILTIN_ENTRY(vkCmdCopyImage, copy_image),
      VKSTALE_BUILTIN_ENTRY(vkCmdCopyImage2, copy_image2, kCopy2),
      VKSTALE_BUILTIN_ENTRY(vkCmdCopyBufferToImage, copy_buffer_to_image),
      VKSTALE_BUILTIN_ENTRY(vkCmdCopyBufferToImage2, copy_buffer_to_image2, kCopy2),
      VKSTALE_BUILTIN_ENTRY(vkCmdCopyImageToBuffer, copy_image_to_buffer),
      VKSTALE_BUILTIN_ENTRY(vkCmdCopyImageToBuffer2, copy_image_to_buffer2, kCopy2),
      VKSTALE_BUILTIN_ENTRY(vkCmdFillBuffer, fill_buffer),
      VKSTALE_BUILTIN_ENTRY(vkCmdUpdateBuffer, update_buffer),
  };
  return table;
}

}  // namespace vkstale::builtin

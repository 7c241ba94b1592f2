// Transfer commands on buffers and images: logs which bytes each will read or write.
#include "icd/entry_points.hpp"
#include "icd/transfer.hpp"

namespace vkstale::icd {
namespace {

// A structure in a region's chain may change what the region means, as a rotation does.
template <typename Region>
bool is_extended(const Region& region) {
  if constexpr (requires { region.pNext; }) {
    return region.pNext != nullptr;
  }
  return false;
}

template <typename Region>
void log_buffer_copy(Transfer& copy, VkBuffer source, VkBuffer target,
                     std::span<const Region> regions) {
  for (const Region& region : regions) {
    copy.bytes(Access::kRead, copy.in_buffer(source, region.srcOffset), {.row_bytes = region.size});
    copy.bytes(Access::kWrite, copy.in_buffer(target, region.dstOffset),
               {.row_bytes = region.size});
  }
}

// `access` is what happens to the buffer.
template <typename Region>
void log_buffer_image_copy(Transfer& copy, Access access, VkBuffer buffer, VkImage image,
                           std::span<const Region> regions) {
  for (const Region& region : regions) {
    const Transfer::Start start = copy.in_buffer(buffer, region.bufferOffset);
    const ImageBox box = image_box(image, region);
    if (!is_extended(region)) {
      copy.between_bytes_and_image(access, start, region.bufferRowLength, region.bufferImageHeight,
                                   box);
    } else if (access == Access::kRead ? start.has_value() : copy.has_checked_texels(box)) {
      copy.unknown_read();
    }
  }
}

// A resolve is logged as a copy too. Its source has several samples, and so is never linear.
template <typename Region>
void log_image_copy(Transfer& copy, VkImage source, VkImage target,
                    std::span<const Region> regions) {
  for (const Region& region : regions) {
    copy.between_images(source_box(source, region), target_box(target, region));
  }
}

// A blit that mirrors gives its corners in the other order.
ImageBox box_between(VkImage image, VkImageSubresourceLayers part, const VkOffset3D (&corners)[2]) {
  const auto [a, b] = corners;
  const auto distance = [](int64_t from, int64_t to) {
    return static_cast<uint32_t>(std::abs(to - from));
  };
  return {image,
          part,
          {std::min(a.x, b.x), std::min(a.y, b.y), std::min(a.z, b.z)},
          {distance(a.x, b.x), distance(a.y, b.y), distance(a.z, b.z)}};
}

// A blit that shrinks skips texels, unless its filter is wide enough to cover the step.
bool blit_reads_every_texel(VkExtent3D source, VkExtent3D target, VkFilter filter) {
  const uint64_t width = filter == VK_FILTER_LINEAR ? 2 : 1;
  return source.width <= width * target.width && source.height <= width * target.height &&
         source.depth <= width * target.depth;
}

template <typename Region>
void log_blit(Transfer& blit, VkImage source, VkImage target, std::span<const Region> regions,
              VkFilter filter) {
  for (const Region& region : regions) {
    const ImageBox from = box_between(source, region.srcSubresource, region.srcOffsets);
    const ImageBox to = box_between(target, region.dstSubresource, region.dstOffsets);
    if (!is_extended(region) && blit_reads_every_texel(from.extent, to.extent, filter)) {
      blit.texels(Access::kRead, from);
    } else if (blit.has_checked_texels(from)) {
      blit.unknown_read();
    }
    blit.texels(Access::kWrite, to);
  }
}

template <typename Info>
auto regions_of(const Info* info) {
  return std::span(info->pRegions, info->regionCount);
}

void copy_buffer(VkCommandBuffer handle, VkBuffer source, VkBuffer target, uint32_t count,
                 const VkBufferCopy* regions) {
  Transfer copy(handle, "vkCmdCopyBuffer");
  log_buffer_copy(copy, source, target, std::span(regions, count));
  copy.engine().CmdCopyBuffer(handle, source, target, count, regions);
}

void copy_buffer2(VkCommandBuffer handle, const VkCopyBufferInfo2* info) {
  Transfer copy(handle, "vkCmdCopyBuffer2");
  log_buffer_copy(copy, info->srcBuffer, info->dstBuffer, regions_of(info));
  copy.engine().CmdCopyBuffer2(handle, info);
}

void copy_buffer_to_image(VkCommandBuffer handle, VkBuffer source, VkImage target,
                          VkImageLayout layout, uint32_t count, const VkBufferImageCopy* regions) {
  Transfer copy(handle, "vkCmdCopyBufferToImage");
  log_buffer_image_copy(copy, Access::kRead, source, target, std::span(regions, count));
  copy.engine().CmdCopyBufferToImage(handle, source, target, layout, count, regions);
}

void copy_buffer_to_image2(VkCommandBuffer handle, const VkCopyBufferToImageInfo2* info) {
  Transfer copy(handle, "vkCmdCopyBufferToImage2");
  log_buffer_image_copy(copy, Access::kRead, info->srcBuffer, info->dstImage, regions_of(info));
  copy.engine().CmdCopyBufferToImage2(handle, info);
}

void copy_image_to_buffer(VkCommandBuffer handle, VkImage source, VkImageLayout layout,
                          VkBuffer target, uint32_t count, const VkBufferImageCopy* regions) {
  Transfer copy(handle, "vkCmdCopyImageToBuffer");
  log_buffer_image_copy(copy, Access::kWrite, target, source, std::span(regions, count));
  copy.engine().CmdCopyImageToBuffer(handle, source, layout, target, count, regions);
}

void copy_image_to_buffer2(VkCommandBuffer handle, const VkCopyImageToBufferInfo2* info) {
  Transfer copy(handle, "vkCmdCopyImageToBuffer2");
  log_buffer_image_copy(copy, Access::kWrite, info->dstBuffer, info->srcImage, regions_of(info));
  copy.engine().CmdCopyImageToBuffer2(handle, info);
}

void copy_image(VkCommandBuffer handle, VkImage source, VkImageLayout source_layout, VkImage target,
                VkImageLayout target_layout, uint32_t count, const VkImageCopy* regions) {
  Transfer copy(handle, "vkCmdCopyImage");
  log_image_copy(copy, source, target, std::span(regions, count));
  copy.engine().CmdCopyImage(handle, source, source_layout, target, target_layout, count, regions);
}

void copy_image2(VkCommandBuffer handle, const VkCopyImageInfo2* info) {
  Transfer copy(handle, "vkCmdCopyImage2");
  log_image_copy(copy, info->srcImage, info->dstImage, regions_of(info));
  copy.engine().CmdCopyImage2(handle, info);
}

void resolve_image(VkCommandBuffer handle, VkImage source, VkImageLayout source_layout,
                   VkImage target, VkImageLayout target_layout, uint32_t count,
                   const VkImageResolve* regions) {
  Transfer resolve(handle, "vkCmdResolveImage");
  log_image_copy(resolve, source, target, std::span(regions, count));
  resolve.engine().CmdResolveImage(handle, source, source_layout, target, target_layout, count,
                                   regions);
}

void resolve_image2(VkCommandBuffer handle, const VkResolveImageInfo2* info) {
  Transfer resolve(handle, "vkCmdResolveImage2");
  log_image_copy(resolve, info->srcImage, info->dstImage, regions_of(info));
  resolve.engine().CmdResolveImage2(handle, info);
}

void blit_image(VkCommandBuffer handle, VkImage source, VkImageLayout source_layout, VkImage target,
                VkImageLayout target_layout, uint32_t count, const VkImageBlit* regions,
                VkFilter filter) {
  Transfer blit(handle, "vkCmdBlitImage");
  log_blit(blit, source, target, std::span(regions, count), filter);
  blit.engine().CmdBlitImage(handle, source, source_layout, target, target_layout, count, regions,
                             filter);
}

void blit_image2(VkCommandBuffer handle, const VkBlitImageInfo2* info) {
  Transfer blit(handle, "vkCmdBlitImage2");
  log_blit(blit, info->srcImage, info->dstImage, regions_of(info), info->filter);
  blit.engine().CmdBlitImage2(handle, info);
}

template <typename Value, auto kCommand>
void clear_image(VkCommandBuffer handle, VkImage target, VkImageLayout layout, const Value* value,
                 uint32_t count, const VkImageSubresourceRange* ranges) {
  Transfer clear(handle, std::is_same_v<Value, VkClearColorValue> ? "vkCmdClearColorImage"
                                                                  : "vkCmdClearDepthStencilImage");
  for (const VkImageSubresourceRange& range : std::span(ranges, count)) {
    clear.whole_levels(Access::kWrite, target, range);
  }
  (clear.engine().*kCommand)(handle, target, layout, value, count, ranges);
}

void fill_buffer(VkCommandBuffer handle, VkBuffer target, VkDeviceSize offset, VkDeviceSize size,
                 uint32_t value) {
  Transfer fill(handle, "vkCmdFillBuffer");
  if (const Transfer::Start start = fill.in_buffer(target, offset)) {
    // VK_WHOLE_SIZE fills whole words only.
    const uint64_t filled = align_down(std::min(size, start->bytes.size()), sizeof(value));
    fill.bytes(Access::kWrite, start, {.row_bytes = filled});
  }
  fill.engine().CmdFillBuffer(handle, target, offset, size, value);
}

void update_buffer(VkCommandBuffer handle, VkBuffer target, VkDeviceSize offset, VkDeviceSize size,
                   const void* data) {
  Transfer update(handle, "vkCmdUpdateBuffer");
  update.bytes(Access::kWrite, update.in_buffer(target, offset), {.row_bytes = size});
  update.engine().CmdUpdateBuffer(handle, target, offset, size, data);
}

constexpr EntryPoint kCopyTable[] = {
    {"vkCmdBlitImage", erased<blit_image>},
    {"vkCmdBlitImage2", erased<blit_image2>},
    {"vkCmdClearColorImage",
     erased<clear_image<VkClearColorValue, &DeviceDispatch::CmdClearColorImage>>},
    {"vkCmdClearDepthStencilImage",
     erased<clear_image<VkClearDepthStencilValue, &DeviceDispatch::CmdClearDepthStencilImage>>},
    {"vkCmdCopyBuffer", erased<copy_buffer>},
    {"vkCmdCopyBuffer2", erased<copy_buffer2>},
    {"vkCmdCopyBufferToImage", erased<copy_buffer_to_image>},
    {"vkCmdCopyBufferToImage2", erased<copy_buffer_to_image2>},
    {"vkCmdCopyImage", erased<copy_image>},
    {"vkCmdCopyImage2", erased<copy_image2>},
    {"vkCmdCopyImageToBuffer", erased<copy_image_to_buffer>},
    {"vkCmdCopyImageToBuffer2", erased<copy_image_to_buffer2>},
    {"vkCmdFillBuffer", erased<fill_buffer>},
    {"vkCmdResolveImage", erased<resolve_image>},
    {"vkCmdResolveImage2", erased<resolve_image2>},
    {"vkCmdUpdateBuffer", erased<update_buffer>},
};

}  // namespace

constinit const EntryPoints kCopyEntryPoints = kCopyTable;

}  // namespace vkstale::icd

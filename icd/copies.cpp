// Transfer commands: notes which bytes of non-coherent memory each will read or write.
#include "icd/device.hpp"
#include "icd/entry_points.hpp"

namespace vkstale::icd {
namespace {

// One copy command, being recorded.
class Copy {
 public:
  Copy(VkCommandBuffer handle, const char* command)
      : buffer_(CommandBuffer::of(handle)), device_(buffer_.device), command_(command) {
    buffer_.log.order.add_work();
  }

  const DeviceDispatch& engine() const { return device_.call; }

  template <typename Region>
  void between_buffers(VkBuffer source, VkBuffer target, const Region* regions, uint32_t count) {
    const Resource* buffer = cached(source);
    for (const Region& region : std::span(regions, count)) {
      if (buffer != nullptr) {
        add_read(*buffer, {.offset = region.srcOffset, .row_bytes = region.size});
      }
      writes_buffer(target, region.dstOffset, region.size);
    }
  }

  void writes_buffer(VkBuffer target, uint64_t offset, uint64_t size) {
    const Resource* buffer = cached(target);
    if (buffer == nullptr || offset >= buffer->size) {
      return;
    }
    const Resource::Place& place = buffer->places.front();
    const auto bytes =
        ByteRange::sized(place.bytes.begin + offset, std::min(size, buffer->size - offset));
    to_result([&] { buffer_.log.writes_after_barrier.push_back({place.memory.id, bytes}); });
  }

  template <typename Region>
  void buffer_to_image(VkBuffer source, VkImage target, const Region* regions, uint32_t count) {
    const Resource* buffer = cached(source);
    const Resource* image = buffer != nullptr ? resources().find(handle_number(target)) : nullptr;
    for (const Region& region : std::span(regions, image != nullptr ? count : 0)) {
      const VkImageSubresourceLayers& part = region.imageSubresource;
      if (const auto block = buffer_texel_block(image->format, part.aspectMask)) {
        const VkBufferImageCopy2 layout{.bufferOffset = region.bufferOffset,
                                        .bufferRowLength = region.bufferRowLength,
                                        .bufferImageHeight = region.bufferImageHeight,
                                        .imageExtent = region.imageExtent};
        add_read(*buffer, buffer_footprint(*block, layout, layer_count(*image, part)));
      }
    }
  }

  template <typename Region>
  void image_to_buffer(VkImage source, VkBuffer target, const Region* regions, uint32_t count) {
    const Resource* image = cached(source);
    for (const Region& region : std::span(regions, count)) {
      if (image != nullptr) {
        reads_texels(source, *image, region.imageSubresource, region.imageOffset,
                     region.imageExtent);
      }
      writes_buffer(target, region.bufferOffset, 1);  // Its first byte can stand for the rest.
    }
  }

  template <typename Region>
  void between_images(VkImage source, const Region* regions, uint32_t count) {
    if (const Resource* image = cached(source)) {
      for (const Region& region : std::span(regions, count)) {
        reads_texels(source, *image, region.srcSubresource, region.srcOffset, region.extent);
      }
    }
  }

 private:
  const Resources& resources() const { return device_.checker.resources(); }

  template <typename Handle>
  const Resource* cached(Handle handle) const {
    return resources().find_cached(handle_number(handle));
  }

  static uint32_t layer_count(const Resource& image, const VkImageSubresourceLayers& part) {
    const uint32_t remaining = image.layers - std::min(image.layers, part.baseArrayLayer);
    return std::min(part.layerCount, remaining);
  }

  // Only a linear image has a layout that the host can write to.
  void reads_texels(VkImage handle, const Resource& image, const VkImageSubresourceLayers& part,
                    VkOffset3D offset, VkExtent3D extent) {
    const std::optional<TexelBlock> block = texel_block(image.format);
    if (!image.is_linear || !block || part.mipLevel >= image.levels) {
      return;
    }
    for (uint32_t layer = 0; layer < layer_count(image, part); ++layer) {
      const VkImageSubresource which{part.aspectMask, part.mipLevel, part.baseArrayLayer + layer};
      VkSubresourceLayout layout{};
      engine().GetImageSubresourceLayout(device_.handle, handle, &which, &layout);
      add_read(image, {.offset = layout.offset + offset.z * layout.depthPitch +
                                 offset.y / block->height * layout.rowPitch +
                                 uint64_t{offset.x / block->width} * block->bytes,
                       .row_bytes = divide_up(extent.width, block->width) * block->bytes,
                       .row_pitch = layout.rowPitch,
                       .rows = divide_up(extent.height, block->height),
                       .slice_pitch = layout.depthPitch,
                       // From the layers of a 2D image into a 3D one, the depth counts the layers.
                       .slices = image.is_3d ? extent.depth : 1});
    }
  }

  void add_read(const Resource& source, StridedRange bytes) {
    const Resource::Place& place = source.places.front();
    if (bytes.offset < place.bytes.size() && bytes.rows != 0 && bytes.slices != 0) {
      bytes.row_bytes = std::min(bytes.row_bytes, place.bytes.size() - bytes.offset);
      bytes.offset += place.bytes.begin;
      buffer_.add_step(TransferRead{place.memory, bytes, command_});
    }
  }

  CommandBuffer& buffer_;
  Device& device_;
  const char* command_;
};

void copy_buffer(VkCommandBuffer handle, VkBuffer source, VkBuffer target, uint32_t count,
                 const VkBufferCopy* regions) {
  Copy copy(handle, "vkCmdCopyBuffer");
  copy.between_buffers(source, target, regions, count);
  copy.engine().CmdCopyBuffer(handle, source, target, count, regions);
}

void copy_buffer2(VkCommandBuffer handle, const VkCopyBufferInfo2* info) {
  Copy copy(handle, "vkCmdCopyBuffer2");
  copy.between_buffers(info->srcBuffer, info->dstBuffer, info->pRegions, info->regionCount);
  copy.engine().CmdCopyBuffer2(handle, info);
}

void copy_buffer_to_image(VkCommandBuffer handle, VkBuffer source, VkImage target,
                          VkImageLayout layout, uint32_t count, const VkBufferImageCopy* regions) {
  Copy copy(handle, "vkCmdCopyBufferToImage");
  copy.buffer_to_image(source, target, regions, count);
  copy.engine().CmdCopyBufferToImage(handle, source, target, layout, count, regions);
}

void copy_buffer_to_image2(VkCommandBuffer handle, const VkCopyBufferToImageInfo2* info) {
  Copy copy(handle, "vkCmdCopyBufferToImage2");
  copy.buffer_to_image(info->srcBuffer, info->dstImage, info->pRegions, info->regionCount);
  copy.engine().CmdCopyBufferToImage2(handle, info);
}

void copy_image_to_buffer(VkCommandBuffer handle, VkImage source, VkImageLayout layout,
                          VkBuffer target, uint32_t count, const VkBufferImageCopy* regions) {
  Copy copy(handle, "vkCmdCopyImageToBuffer");
  copy.image_to_buffer(source, target, regions, count);
  copy.engine().CmdCopyImageToBuffer(handle, source, layout, target, count, regions);
}

void copy_image_to_buffer2(VkCommandBuffer handle, const VkCopyImageToBufferInfo2* info) {
  Copy copy(handle, "vkCmdCopyImageToBuffer2");
  copy.image_to_buffer(info->srcImage, info->dstBuffer, info->pRegions, info->regionCount);
  copy.engine().CmdCopyImageToBuffer2(handle, info);
}

void copy_image(VkCommandBuffer handle, VkImage source, VkImageLayout source_layout, VkImage target,
                VkImageLayout target_layout, uint32_t count, const VkImageCopy* regions) {
  Copy copy(handle, "vkCmdCopyImage");
  copy.between_images(source, regions, count);
  copy.engine().CmdCopyImage(handle, source, source_layout, target, target_layout, count, regions);
}

void copy_image2(VkCommandBuffer handle, const VkCopyImageInfo2* info) {
  Copy copy(handle, "vkCmdCopyImage2");
  copy.between_images(info->srcImage, info->pRegions, info->regionCount);
  copy.engine().CmdCopyImage2(handle, info);
}

template <auto kCommand, typename Data>
void write_buffer(VkCommandBuffer handle, VkBuffer target, VkDeviceSize offset, VkDeviceSize size,
                  Data data) {
  Copy copy(handle, nullptr);
  copy.writes_buffer(target, offset, size);
  (copy.engine().*kCommand)(handle, target, offset, size, data);
}

constexpr EntryPoint kCopyTable[] = {
    {"vkCmdFillBuffer", erased<write_buffer<&DeviceDispatch::CmdFillBuffer, uint32_t>>},
    {"vkCmdUpdateBuffer", erased<write_buffer<&DeviceDispatch::CmdUpdateBuffer, const void*>>},
    {"vkCmdCopyBuffer", erased<copy_buffer>},
    {"vkCmdCopyBuffer2", erased<copy_buffer2>},
    {"vkCmdCopyBufferToImage", erased<copy_buffer_to_image>},
    {"vkCmdCopyBufferToImage2", erased<copy_buffer_to_image2>},
    {"vkCmdCopyImage", erased<copy_image>},
    {"vkCmdCopyImage2", erased<copy_image2>},
    {"vkCmdCopyImageToBuffer", erased<copy_image_to_buffer>},
    {"vkCmdCopyImageToBuffer2", erased<copy_image_to_buffer2>},
};

}  // namespace

constinit const EntryPoints kCopyEntryPoints = kCopyTable;

}  // namespace vkstale::icd

// Turns the regions of a transfer command into the bytes that it reads and writes.
#pragma once

#include "icd/device.hpp"

namespace vkstale::icd {

// Texels in some layers of one level and aspect of an image.
struct ImageBox {
  VkImage image;
  VkImageSubresourceLayers part;
  VkOffset3D offset;
  VkExtent3D extent;
};

enum class Access { kRead, kWrite };

// Logs one command. Memory that Resources does not check is left out.
class Transfer {
 public:
  // Where bytes start: in a buffer, or at a device address. Nothing if that memory is not checked.
  using Start = std::optional<Resource::Place>;

  Transfer(VkCommandBuffer handle, const char* command);
  Transfer(Device& device, CommandLog& log, const char* command)
      : device_(device), log_(log), command_(command) {}

  const DeviceDispatch& engine() const { return device_.call; }

  Start in_buffer(VkBuffer buffer, VkDeviceSize offset) const;
  Start at_address(VkDeviceAddress address) const;

  // `range` counts from `start`, and is cut off at the end of the buffer or memory.
  void bytes(Access access, const Start& start, StridedRange range);

  // Logs nothing for optimal tiling, which has no layout that the host may rely on.
  void texels(Access access, const ImageBox& box);
  void whole_levels(Access access, VkImage image, const VkImageSubresourceRange& range);

  // A copy between an image and rows of bytes. `access` is what happens to the bytes.
  void between_bytes_and_image(Access access, const Start& start, uint32_t row_length,
                               uint32_t image_height, const ImageBox& box);

  // Both extents are in the source's texels, as in VkImageCopy.
  void between_images(const ImageBox& source, ImageBox target);

  // Says that the command reads checked memory, and that we cannot tell which bytes.
  void unknown_read() { ++log_.unjudged_copies; }

  // Whether texels() would log bytes of the box, given a format that we know.
  bool has_checked_texels(const ImageBox& box) const;

  const Resource* find(VkImage image) const { return resources().find(handle_number(image)); }

 private:
  const Resources& resources() const { return device_.checker.resources(); }

  Device& device_;
  CommandLog& log_;
  const char* command_;
};

// The two boxes of a VkImageCopy, a VkImageResolve, or a later version of either.
template <typename Region>
ImageBox source_box(VkImage image, const Region& region) {
  return {image, region.srcSubresource, region.srcOffset, region.extent};
}

template <typename Region>
ImageBox target_box(VkImage image, const Region& region) {
  return {image, region.dstSubresource, region.dstOffset, region.extent};
}

// The box of any region that is copied between bytes and an image.
template <typename Region>
ImageBox image_box(VkImage image, const Region& region) {
  return {image, region.imageSubresource, region.imageOffset, region.imageExtent};
}

}  // namespace vkstale::icd

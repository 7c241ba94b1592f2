// An image of any shape, and the copies of either API generation.
#pragma once

#include <algorithm>

#include "tests/support/commands.hpp"

namespace vkstale::test {

inline constexpr VkImageLayout kGeneral = VK_IMAGE_LAYOUT_GENERAL;

struct TextureShape {
  VkFormat format = VK_FORMAT_R8G8B8A8_UNORM;
  VkImageType type = VK_IMAGE_TYPE_2D;
  VkExtent3D extent = {8, 8, 1};
  uint32_t levels = 1;
  uint32_t layers = 1;
  VkImageTiling tiling = VK_IMAGE_TILING_OPTIMAL;

  VkExtent3D extent_at(uint32_t level) const {
    return {std::max(extent.width >> level, 1U), std::max(extent.height >> level, 1U),
            std::max(extent.depth >> level, 1U)};
  }

  VkImageCreateInfo create_info() const {
    VkImageCreateInfo info = Image::create_info({.tiling = tiling});
    info.imageType = type;
    info.format = format;
    info.extent = extent;
    info.mipLevels = levels;
    info.arrayLayers = layers;
    return info;
  }
};

// In the general layout, in memory of its own.
class Texture {
 public:
  Texture(const Device& device, const TextureShape& shape,
          MemoryKind kind = MemoryKind::kDeviceOnly);

  operator VkImage() const { return image_; }
  Memory& memory() { return memory_; }

 private:
  Handle<VkImage> image_;
  Memory memory_;
};

inline VkImageSubresourceLayers colour(uint32_t level = 0, uint32_t layer = 0,
                                       uint32_t layers = 1) {
  return {VK_IMAGE_ASPECT_COLOR_BIT, level, layer, layers};
}

// Records with vkCmdCopyBuffer and its kin, or with vkCmdCopyBuffer2 and its kin.
struct Copier {
  VkCommandBuffer commands;
  bool second_generation;

  void copy(VkBuffer from, VkBuffer to, const std::vector<VkBufferCopy>& regions) const;
  void copy(VkImage from, VkImage to, const std::vector<VkImageCopy>& regions) const;
  void copy(VkBuffer from, VkImage to, const std::vector<VkBufferImageCopy>& regions) const;
  void copy(VkImage from, VkBuffer to, const std::vector<VkBufferImageCopy>& regions) const;
};

}  // namespace vkstale::test

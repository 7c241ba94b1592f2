#pragma once

#include <array>
#include <string_view>

#include "engine/builtin/commands.hpp"
#include "engine/builtin/object.hpp"
#include "vk/formats.hpp"

namespace vkstale::builtin {

// What one use of an image breaks if the image has no memory, or the region lies outside it.
struct ImageRules {
  std::string_view role;  // the parameter's name
  std::string_view bound;
  std::string_view mip_level;
  std::string_view layers;
  std::string_view x;
  std::string_view y;
  std::array<std::string_view, 3> z;  // by VkImageType
};

// Whatever the tiling: mip levels, then layers, then slices, then rows of blocks, with no padding
// inside a level.
class Image : public Object<Image, VkImage> {
 public:
  explicit Image(const VkImageCreateInfo& info);

  VkImageType type() const { return type_; }
  TexelBlock block() const { return block_; }
  VkDeviceSize size() const { return level_offset(mip_levels_); }
  void bind(std::byte* data) { data_ = data; }

  // Resolves VK_REMAINING_ARRAY_LAYERS.
  uint32_t layer_count(const VkImageSubresourceLayers& subresource) const;

  // Throws Misuse if there is no such subresource.
  VkSubresourceLayout layout(uint32_t mip_level, uint32_t layer) const;

  // The only way to an image's bytes. `offset` is in texels. The window's slices are the layers of
  // a 1D or 2D image. Throws Misuse unless all the `blocks` are there, in every layer.
  Window locate(const VkImageSubresourceLayers& subresource, VkOffset3D offset, VkExtent3D blocks,
                const ImageRules& rules) const;

 private:
  VkExtent3D level_blocks(uint32_t mip_level) const;
  VkDeviceSize level_offset(uint32_t mip_level) const;
  void check_subresource(uint32_t mip_level, uint32_t first_layer, uint32_t layers,
                         const ImageRules& rules) const;

  VkImageType type_;
  TexelBlock block_;
  VkExtent3D extent_;
  uint32_t mip_levels_;
  uint32_t layers_;
  std::byte* data_ = nullptr;
};

// How many blocks cover `texels`.
VkExtent3D to_blocks(VkExtent3D texels, TexelBlock block);

}  // namespace vkstale::builtin

#include "engine/builtin/image.hpp"

#include <fmt/core.h>

#include "base/range.hpp"
#include "engine/builtin/device.hpp"
#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/format_support.hpp"
#include "engine/builtin/limits.hpp"
#include "engine/builtin/memory.hpp"
#include "engine/builtin/misuse.hpp"
#include "engine/builtin/unsupported.hpp"

namespace vkstale::builtin {
namespace {

// One direction of a region. All but `offset` count blocks.
struct Axis {
  char name;
  int32_t offset;
  uint32_t texels_per_block;
  uint32_t wanted;
  uint32_t available;
};

// The index of the region's first block. Throws Misuse unless all its blocks are there.
uint64_t first_block(const Axis& axis, std::string_view role, std::string_view rule) {
  const uint64_t first = static_cast<uint32_t>(axis.offset) / axis.texels_per_block;
  if (axis.offset < 0 || first + axis.wanted > axis.available) {
    const uint64_t unit = axis.texels_per_block;
    throw Misuse{
        rule, fmt::format("{} texels from {} = {} reach outside the {} of that mip level of {}",
                          axis.wanted * unit, axis.name, axis.offset, axis.available * unit, role)};
  }
  return first;
}

TexelBlock supported_block(const VkImageCreateInfo& info) {
  if (!is_supported(info)) {
    refuse("vkCreateImage with this format, usage, size or sample count");
    throw VulkanError(VK_ERROR_FORMAT_NOT_SUPPORTED);
  }
  return *texel_block(info.format);
}

VkMemoryRequirements requirements_of(const Image& image) {
  return {image.size(), kImageAlignment, kMemoryTypeBits};
}

void get_requirements(VkDevice, VkImage image, VkMemoryRequirements* out) {
  *out = requirements_of(Image::from(image));
}

void get_requirements2(VkDevice, const VkImageMemoryRequirementsInfo2* info,
                       VkMemoryRequirements2* out) {
  write_requirements(requirements_of(Image::from(info->image)), *out);
}

void get_device_requirements(VkDevice, const VkDeviceImageMemoryRequirements* info,
                             VkMemoryRequirements2* out) {
  // No memory type suits an image that cannot be made.
  VkMemoryRequirements requirements{};
  to_result([&] { requirements = requirements_of(Image(*info->pCreateInfo)); });
  write_requirements(requirements, *out);
}

// No image is sparse.
template <typename Which, typename Requirements>
void get_sparse_requirements(VkDevice, Which, uint32_t* count, Requirements*) {
  *count = 0;
}

void get_layout(VkDevice device, VkImage image, const VkImageSubresource* subresource,
                VkSubresourceLayout* out) {
  *out = {};
  report_misuse(device, "vkGetImageSubresourceLayout", [&] {
    *out = Image::from(image).layout(subresource->mipLevel, subresource->arrayLayer);
  });
}

void bind(Image& image, VkDeviceMemory memory, VkDeviceSize offset, std::string_view rule) {
  image.bind(Memory::from(memory).place(offset, image.size(), rule));
}

VkResult bind_memory(VkDevice device, VkImage image, VkDeviceMemory memory, VkDeviceSize offset) {
  return report_misuse(device, "vkBindImageMemory",
                       [&] { bind(Image::from(image), memory, offset, "None-10737"); });
}

VkResult bind_memory2(VkDevice device, uint32_t count, const VkBindImageMemoryInfo* infos) {
  return report_misuse(device, "VkBindImageMemoryInfo", [&] {
    for (const VkBindImageMemoryInfo& info : std::span(infos, count)) {
      bind(Image::from(info.image), info.memory, info.memoryOffset, "pNext-01617");
    }
  });
}

}  // namespace

VkExtent3D to_blocks(VkExtent3D texels, TexelBlock block) {
  return {static_cast<uint32_t>(divide_up(texels.width, block.width)),
          static_cast<uint32_t>(divide_up(texels.height, block.height)), texels.depth};
}

// The limits that supported_block() enforces keep every size here far below 2^64.
Image::Image(const VkImageCreateInfo& info)
    : type_(info.imageType),
      block_(supported_block(info)),
      extent_(info.extent),
      mip_levels_(info.mipLevels),
      layers_(info.arrayLayers) {
  if (size() > kMaxResourceSize) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
}

uint32_t Image::layer_count(const VkImageSubresourceLayers& subresource) const {
  if (subresource.layerCount == VK_REMAINING_ARRAY_LAYERS && subresource.baseArrayLayer < layers_) {
    return layers_ - subresource.baseArrayLayer;
  }
  return subresource.layerCount;
}

VkSubresourceLayout Image::layout(uint32_t mip_level, uint32_t layer) const {
  check_subresource(mip_level, layer, 1,
                    {.role = "image", .mip_level = "mipLevel-01716", .layers = "arrayLayer-01717"});
  const VkExtent3D blocks = level_blocks(mip_level);
  const VkDeviceSize row_pitch = VkDeviceSize{blocks.width} * block_.bytes;
  const VkDeviceSize depth_pitch = row_pitch * blocks.height;
  const VkDeviceSize layer_size = depth_pitch * blocks.depth;
  return {
      .offset = level_offset(mip_level) + layer * layer_size,
      .size = layer_size,
      .rowPitch = row_pitch,
      .arrayPitch = layer_size,
      .depthPitch = depth_pitch,
  };
}

Window Image::locate(const VkImageSubresourceLayers& subresource, VkOffset3D offset,
                     VkExtent3D blocks, const ImageRules& rules) const {
  if (data_ == nullptr) {
    throw Misuse{rules.bound, fmt::format("{} is not bound to memory", rules.role)};
  }
  check_subresource(subresource.mipLevel, subresource.baseArrayLayer, layer_count(subresource),
                    rules);

  const VkExtent3D level = level_blocks(subresource.mipLevel);
  const uint64_t x =
      first_block({'x', offset.x, block_.width, blocks.width, level.width}, rules.role, rules.x);
  const uint64_t y =
      first_block({'y', offset.y, block_.height, blocks.height, level.height}, rules.role, rules.y);
  const uint64_t z =
      first_block({'z', offset.z, 1, blocks.depth, level.depth}, rules.role, rules.z.at(type_));

  // An image has either layers or depth, so one pitch serves both.
  const VkSubresourceLayout first = layout(subresource.mipLevel, subresource.baseArrayLayer);
  const uint64_t start =
      first.offset + z * first.depthPitch + y * first.rowPitch + x * block_.bytes;
  return {data_ + start, first.rowPitch, first.depthPitch};
}

VkExtent3D Image::level_blocks(uint32_t mip_level) const {
  const auto shrink = [&](uint32_t texels) { return std::max(texels >> mip_level, 1U); };
  return to_blocks({shrink(extent_.width), shrink(extent_.height), shrink(extent_.depth)}, block_);
}

VkDeviceSize Image::level_offset(uint32_t mip_level) const {
  VkDeviceSize offset = 0;
  for (uint32_t level = 0; level < mip_level; ++level) {
    const VkExtent3D blocks = level_blocks(level);
    const VkDeviceSize count = VkDeviceSize{blocks.width} * blocks.height * blocks.depth * layers_;
    offset += align_up(count * block_.bytes, kImageAlignment);
  }
  return offset;
}

void Image::check_subresource(uint32_t mip_level, uint32_t first_layer, uint32_t layers,
                              const ImageRules& rules) const {
  if (mip_level >= mip_levels_) {
    throw Misuse{rules.mip_level, fmt::format("there is no mip level {} in {}, which has {}",
                                              mip_level, rules.role, mip_levels_)};
  }
  if (first_layer >= layers_ || layers > layers_ - first_layer) {
    throw Misuse{rules.layers, fmt::format("{} layers from layer {} reach outside {}, which has {}",
                                           layers, first_layer, rules.role, layers_)};
  }
}

EntryPoints image_entry_points() {
  constexpr std::string_view kRequirements2 = VK_KHR_GET_MEMORY_REQUIREMENTS_2_EXTENSION_NAME;
  constexpr std::string_view kMaintenance4 = VK_KHR_MAINTENANCE_4_EXTENSION_NAME;
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkCreateImage, create_child<Image>),
      VKSTALE_BUILTIN_ENTRY(vkDestroyImage, destroy_child<Image>),
      VKSTALE_BUILTIN_ENTRY(vkGetImageMemoryRequirements, get_requirements),
      VKSTALE_BUILTIN_ENTRY(vkGetImageMemoryRequirements2, get_requirements2, kRequirements2),
      VKSTALE_BUILTIN_ENTRY(vkGetDeviceImageMemoryRequirements, get_device_requirements,
                            kMaintenance4),
      VKSTALE_BUILTIN_ENTRY(vkGetImageSparseMemoryRequirements, get_sparse_requirements),
      VKSTALE_BUILTIN_ENTRY(vkGetImageSparseMemoryRequirements2, get_sparse_requirements,
                            kRequirements2),
      VKSTALE_BUILTIN_ENTRY(vkGetDeviceImageSparseMemoryRequirements, get_sparse_requirements,
                            kMaintenance4),
      VKSTALE_BUILTIN_ENTRY(vkGetImageSubresourceLayout, get_layout),
      VKSTALE_BUILTIN_ENTRY(vkBindImageMemory, bind_memory),
      VKSTALE_BUILTIN_ENTRY(vkBindImageMemory2, bind_memory2, VK_KHR_BIND_MEMORY_2_EXTENSION_NAME),
  };
  return table;
}

}  // namespace vkstale::builtin

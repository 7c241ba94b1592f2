#include "engine/builtin/format_support.hpp"

#include <bit>

#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/limits.hpp"
#include "engine/builtin/memory.hpp"
#include "vk/chain.hpp"
#include "vk/formats.hpp"

namespace vkstale::builtin {
namespace {

constexpr VkImageUsageFlags kUsages =
    VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;

// None of these changes how an image is laid out.
constexpr VkImageCreateFlags kCreateFlags =
    VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_CUBE_COMPATIBLE_BIT |
    VK_IMAGE_CREATE_ALIAS_BIT | VK_IMAGE_CREATE_2D_ARRAY_COMPATIBLE_BIT |
    VK_IMAGE_CREATE_BLOCK_TEXEL_VIEW_COMPATIBLE_BIT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT;

VkExtent3D max_extent(VkImageType type) {
  switch (type) {
    case VK_IMAGE_TYPE_1D:
      return {kMaxImageDimension, 1, 1};
    case VK_IMAGE_TYPE_2D:
      return {kMaxImageDimension, kMaxImageDimension, 1};
    default:
      return {kMaxImageDimension3D, kMaxImageDimension3D, kMaxImageDimension3D};
  }
}

void get_format_properties(VkPhysicalDevice, VkFormat format, VkFormatProperties* out) {
  constexpr VkFormatFeatureFlags kTransfer =
      VK_FORMAT_FEATURE_TRANSFER_SRC_BIT | VK_FORMAT_FEATURE_TRANSFER_DST_BIT;
  const VkFormatFeatureFlags features = texel_block(format) ? kTransfer : 0;
  *out = {.linearTilingFeatures = features, .optimalTilingFeatures = features};
}

void get_format_properties2(VkPhysicalDevice device, VkFormat format, VkFormatProperties2* out) {
  get_format_properties(device, format, &out->formatProperties);
  if (auto* wide = find_in_chain<VkFormatProperties3>(out->pNext)) {
    wide->linearTilingFeatures = out->formatProperties.linearTilingFeatures;
    wide->optimalTilingFeatures = out->formatProperties.optimalTilingFeatures;
    wide->bufferFeatures = out->formatProperties.bufferFeatures;
  }
}

// Both tilings are laid out alike.
VkResult get_image_properties(VkPhysicalDevice, VkFormat format, VkImageType type, VkImageTiling,
                              VkImageUsageFlags usage, VkImageCreateFlags flags,
                              VkImageFormatProperties* out) {
  if (!texel_block(format) || (usage & ~kUsages) != 0 || (flags & ~kCreateFlags) != 0) {
    *out = {};
    return VK_ERROR_FORMAT_NOT_SUPPORTED;
  }
  const VkExtent3D extent = max_extent(type);
  *out = {
      .maxExtent = extent,
      .maxMipLevels = static_cast<uint32_t>(std::bit_width(extent.width)),
      .maxArrayLayers = type == VK_IMAGE_TYPE_3D ? 1 : kMaxImageLayers,
      .sampleCounts = VK_SAMPLE_COUNT_1_BIT,
      .maxResourceSize = kMaxResourceSize,
  };
  return VK_SUCCESS;
}

VkResult get_image_properties2(VkPhysicalDevice device,
                               const VkPhysicalDeviceImageFormatInfo2* info,
                               VkImageFormatProperties2* out) {
  const auto* external = find_in_chain<VkPhysicalDeviceExternalImageFormatInfo>(info->pNext);
  if (external != nullptr && external->handleType != 0) {
    const VkExternalMemoryProperties properties = external_memory_properties(external->handleType);
    if (properties.externalMemoryFeatures == 0) {
      out->imageFormatProperties = {};
      return VK_ERROR_FORMAT_NOT_SUPPORTED;
    }
    if (auto* answer = find_in_chain<VkExternalImageFormatProperties>(out->pNext)) {
      answer->externalMemoryProperties = properties;
    }
  }
  return get_image_properties(device, info->format, info->type, info->tiling, info->usage,
                              info->flags, &out->imageFormatProperties);
}

void get_sparse_properties(VkPhysicalDevice, VkFormat, VkImageType, VkSampleCountFlagBits,
                           VkImageUsageFlags, VkImageTiling, uint32_t* count,
                           VkSparseImageFormatProperties*) {
  *count = 0;
}

void get_sparse_properties2(VkPhysicalDevice, const VkPhysicalDeviceSparseImageFormatInfo2*,
                            uint32_t* count, VkSparseImageFormatProperties2*) {
  *count = 0;
}

}  // namespace

bool is_supported(const VkImageCreateInfo& info) {
  VkImageFormatProperties most;
  const VkResult result = get_image_properties(VK_NULL_HANDLE, info.format, info.imageType,
                                               info.tiling, info.usage, info.flags, &most);
  return result == VK_SUCCESS && info.samples == VK_SAMPLE_COUNT_1_BIT &&
         info.extent.width <= most.maxExtent.width && info.extent.height <= most.maxExtent.height &&
         info.extent.depth <= most.maxExtent.depth && info.mipLevels <= most.maxMipLevels &&
         info.arrayLayers <= most.maxArrayLayers;
}

EntryPoints format_entry_points() {
  constexpr std::string_view kProperties2 = VK_KHR_GET_PHYSICAL_DEVICE_PROPERTIES_2_EXTENSION_NAME;
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceFormatProperties, get_format_properties),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceFormatProperties2, get_format_properties2,
                            kProperties2),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceImageFormatProperties, get_image_properties),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceImageFormatProperties2, get_image_properties2,
                            kProperties2),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceSparseImageFormatProperties, get_sparse_properties),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceSparseImageFormatProperties2, get_sparse_properties2,
                            kProperties2),
  };
  return table;
}

}  // namespace vkstale::builtin

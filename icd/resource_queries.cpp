// Which resources can be shared or sparse. Sharing is the driver's work, so the engine is asked
// only whether the resource can exist at all.
#include "icd/entry_points.hpp"
#include "icd/instance.hpp"
#include "vk/chain.hpp"
#include "vk/edited_chain.hpp"
#include "vk/error.hpp"

namespace vkstale::icd {
namespace {

VkExternalMemoryProperties sharing_of(const Instance& instance,
                                      VkExternalMemoryHandleTypeFlagBits type, bool sparse) {
  const VkExternalMemoryHandleTypeFlags types = type;
  if (!sparse && type == VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT) {
    return {VK_EXTERNAL_MEMORY_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT,
            types, types};
  }
  if (!sparse && type == VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT &&
      instance.profile.host_import) {
    return {VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT, 0, types};
  }
  return {0, 0, types};
}

void get_external_buffer_properties(VkPhysicalDevice handle,
                                    const VkPhysicalDeviceExternalBufferInfo* info,
                                    VkExternalBufferProperties* properties) {
  properties->externalMemoryProperties =
      sharing_of(Instance::of(handle), info->handleType,
                 (info->flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0);
}

// Vulkan promises every linear image a host-visible memory type, and an engine can sparse-bind only
// the device-only memory that it allocated itself.
bool lacks_sparse_memory(const Instance& instance, VkImageCreateFlags flags, VkImageTiling tiling) {
  return (flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0 &&
         (instance.types.sparse == 0 || tiling == VK_IMAGE_TILING_LINEAR);
}

void get_sparse_format_properties(VkPhysicalDevice handle, VkFormat format, VkImageType type,
                                  VkSampleCountFlagBits samples, VkImageUsageFlags usage,
                                  VkImageTiling tiling, uint32_t* count,
                                  VkSparseImageFormatProperties* properties) {
  const Instance& instance = Instance::of(handle);
  if (lacks_sparse_memory(instance, VK_IMAGE_CREATE_SPARSE_BINDING_BIT, tiling)) {
    *count = 0;
    return;
  }
  instance.call.GetPhysicalDeviceSparseImageFormatProperties(handle, format, type, samples, usage,
                                                             tiling, count, properties);
}

void get_sparse_format_properties2(VkPhysicalDevice handle,
                                   const VkPhysicalDeviceSparseImageFormatInfo2* info,
                                   uint32_t* count, VkSparseImageFormatProperties2* properties) {
  const Instance& instance = Instance::of(handle);
  if (lacks_sparse_memory(instance, VK_IMAGE_CREATE_SPARSE_BINDING_BIT, info->tiling)) {
    *count = 0;
    return;
  }
  instance.call.GetPhysicalDeviceSparseImageFormatProperties2(handle, info, count, properties);
}

VkResult get_image_format_properties(VkPhysicalDevice handle, VkFormat format, VkImageType type,
                                     VkImageTiling tiling, VkImageUsageFlags usage,
                                     VkImageCreateFlags flags,
                                     VkImageFormatProperties* properties) {
  const Instance& instance = Instance::of(handle);
  if (lacks_sparse_memory(instance, flags, tiling)) {
    *properties = {};
    return VK_ERROR_FORMAT_NOT_SUPPORTED;
  }
  return instance.call.GetPhysicalDeviceImageFormatProperties(handle, format, type, tiling, usage,
                                                              flags, properties);
}

VkResult get_image_format_properties2(VkPhysicalDevice handle,
                                      const VkPhysicalDeviceImageFormatInfo2* info,
                                      VkImageFormatProperties2* properties) {
  const Instance& instance = Instance::of(handle);
  if (lacks_sparse_memory(instance, info->flags, info->tiling)) {
    properties->imageFormatProperties = {};
    return VK_ERROR_FORMAT_NOT_SUPPORTED;
  }
  const auto* external = find_in_chain<VkPhysicalDeviceExternalImageFormatInfo>(info->pNext);
  if (external == nullptr || external->handleType == 0) {
    return instance.call.GetPhysicalDeviceImageFormatProperties2(handle, info, properties);
  }
  const VkExternalMemoryProperties sharing = sharing_of(
      instance, external->handleType, (info->flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0);
  if (sharing.externalMemoryFeatures == 0) {
    properties->imageFormatProperties = {};
    return VK_ERROR_FORMAT_NOT_SUPPORTED;
  }
  return to_result([&] {
    const EditedChain chain(info->pNext, {external->sType});
    VkPhysicalDeviceImageFormatInfo2 forwarded = *info;
    forwarded.pNext = chain.get();
    throw_if_failed(
        instance.call.GetPhysicalDeviceImageFormatProperties2(handle, &forwarded, properties));
    if (auto* answer = find_in_chain<VkExternalImageFormatProperties>(properties->pNext)) {
      answer->externalMemoryProperties = sharing;
    }
  });
}

constexpr EntryPoint kResourceQueryTable[] = {
    {"vkGetPhysicalDeviceExternalBufferProperties", erased<get_external_buffer_properties>},
    {"vkGetPhysicalDeviceImageFormatProperties", erased<get_image_format_properties>},
    {"vkGetPhysicalDeviceImageFormatProperties2", erased<get_image_format_properties2>},
    {"vkGetPhysicalDeviceSparseImageFormatProperties", erased<get_sparse_format_properties>},
    {"vkGetPhysicalDeviceSparseImageFormatProperties2", erased<get_sparse_format_properties2>},
};

}  // namespace

constinit const EntryPoints kResourceQueryEntryPoints = kResourceQueryTable;

}  // namespace vkstale::icd

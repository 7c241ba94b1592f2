// The little that the driver reads of extensions that are an engine's, and newer than the oldest
// headers that we build with. Structures end at the last member that we need. One that we look for
// in a chain has its sType as the member kType.
#pragma once

#include <vulkan/vulkan_core.h>

namespace vkstale::newer {

// VK_KHR_maintenance5
struct BufferUsageFlags2 {
  static constexpr auto kType = static_cast<VkStructureType>(1000470006);
  VkStructureType sType;
  const void* pNext;
  uint64_t usage;
};
constexpr auto kFormatA1B5G5R5 = static_cast<VkFormat>(1000470000);
constexpr auto kFormatA8 = static_cast<VkFormat>(1000470001);

// VK_KHR_maintenance6
struct BindDescriptorSets {
  VkStructureType sType;
  const void* pNext;
  VkShaderStageFlags stageFlags;
  VkPipelineLayout layout;
  uint32_t firstSet;
  uint32_t descriptorSetCount;
  const VkDescriptorSet* pDescriptorSets;
};
using PFN_vkCmdBindDescriptorSets2 = void (*)(VkCommandBuffer, const BindDescriptorSets*);

// Structures that extend a barrier or a submit, and neither add a dependency nor write memory.
constexpr auto kMemoryBarrierAccessFlags3 = static_cast<VkStructureType>(1000574002);
constexpr auto kExternalMemoryAcquireUnmodified = static_cast<VkStructureType>(1000453000);
constexpr auto kFrameBoundary = static_cast<VkStructureType>(1000375001);

// VK_EXT_host_image_copy. The first two serve both directions between memory and an image.
struct HostImageRegion {
  VkStructureType sType;
  const void* pNext;
  const void* pHostPointer;
  uint32_t memoryRowLength;
  uint32_t memoryImageHeight;
  VkImageSubresourceLayers imageSubresource;
  VkOffset3D imageOffset;
  VkExtent3D imageExtent;
};
struct HostImageCopy {
  VkStructureType sType;
  const void* pNext;
  VkFlags flags;
  VkImage image;
  VkImageLayout imageLayout;
  uint32_t regionCount;
  const HostImageRegion* pRegions;
};
struct HostImageToImageCopy {
  VkStructureType sType;
  const void* pNext;
  VkFlags flags;
  VkImage srcImage;
  VkImageLayout srcImageLayout;
  VkImage dstImage;
  VkImageLayout dstImageLayout;
  uint32_t regionCount;
  const VkImageCopy2* pRegions;
};
using PFN_vkCopyMemoryToImage = VkResult (*)(VkDevice, const HostImageCopy*);
using PFN_vkCopyImageToMemory = VkResult (*)(VkDevice, const HostImageCopy*);
using PFN_vkCopyImageToImage = VkResult (*)(VkDevice, const HostImageToImageCopy*);

// VK_KHR_device_address_commands
struct AddressRange {
  VkDeviceAddress address;
  VkDeviceSize size;
};
struct MemoryRangeBarrier {
  VkStructureType sType;
  const void* pNext;
  VkPipelineStageFlags2 srcStageMask;
  VkAccessFlags2 srcAccessMask;
  VkPipelineStageFlags2 dstStageMask;
  VkAccessFlags2 dstAccessMask;
  uint32_t srcQueueFamilyIndex;
  uint32_t dstQueueFamilyIndex;
  AddressRange addressRange;
  VkFlags addressFlags;
};
struct MemoryRangeBarriers {
  static constexpr auto kType = static_cast<VkStructureType>(1000318004);
  VkStructureType sType;
  const void* pNext;
  uint32_t memoryRangeBarrierCount;
  const MemoryRangeBarrier* pMemoryRangeBarriers;
};
struct MemoryRegion {
  VkStructureType sType;
  const void* pNext;
  AddressRange srcRange;
  VkFlags srcFlags;
  AddressRange dstRange;
  VkFlags dstFlags;
};
struct MemoryCopy {
  VkStructureType sType;
  const void* pNext;
  uint32_t regionCount;
  const MemoryRegion* pRegions;
};
struct MemoryImageRegion {
  VkStructureType sType;
  const void* pNext;
  AddressRange addressRange;
  VkFlags addressFlags;
  uint32_t addressRowLength;
  uint32_t addressImageHeight;
  VkImageSubresourceLayers imageSubresource;
  VkImageLayout imageLayout;
  VkOffset3D imageOffset;
  VkExtent3D imageExtent;
};
struct MemoryImageCopy {
  VkStructureType sType;
  const void* pNext;
  VkImage image;
  uint32_t regionCount;
  const MemoryImageRegion* pRegions;
};
using PFN_vkCmdCopyMemory = void (*)(VkCommandBuffer, const MemoryCopy*);
using PFN_vkCmdCopyMemoryToImage = void (*)(VkCommandBuffer, const MemoryImageCopy*);
using PFN_vkCmdCopyImageToMemory = PFN_vkCmdCopyMemoryToImage;
using PFN_vkCmdFillMemory = void (*)(VkCommandBuffer, const AddressRange*, VkFlags, uint32_t);
using PFN_vkCmdUpdateMemory = void (*)(VkCommandBuffer, const AddressRange*, VkFlags, VkDeviceSize,
                                       const void*);

// VK_KHR_copy_memory_indirect. The regions lie in device memory.
struct StridedAddressRange {
  VkDeviceAddress address;
  VkDeviceSize size;
  VkDeviceSize stride;
};
struct IndirectMemoryRegion {
  VkDeviceAddress srcAddress;
  VkDeviceAddress dstAddress;
  VkDeviceSize size;
};
struct IndirectMemoryCopy {
  VkStructureType sType;
  const void* pNext;
  VkFlags srcCopyFlags;
  VkFlags dstCopyFlags;
  uint32_t copyCount;
  StridedAddressRange copyAddressRange;
};
struct IndirectImageRegion {
  VkDeviceAddress srcAddress;
  uint32_t bufferRowLength;
  uint32_t bufferImageHeight;
  VkImageSubresourceLayers imageSubresource;
  VkOffset3D imageOffset;
  VkExtent3D imageExtent;
};
struct IndirectImageCopy {
  VkStructureType sType;
  const void* pNext;
  VkFlags srcCopyFlags;
  uint32_t copyCount;
  StridedAddressRange copyAddressRange;
  VkImage dstImage;
  VkImageLayout dstImageLayout;
  const VkImageSubresourceLayers* pImageSubresources;
};
using PFN_vkCmdCopyMemoryIndirect = void (*)(VkCommandBuffer, const IndirectMemoryCopy*);
using PFN_vkCmdCopyMemoryToImageIndirect = void (*)(VkCommandBuffer, const IndirectImageCopy*);

// VK_EXT_device_generated_commands and its predecessor
using PFN_vkGetGeneratedCommandsMemoryRequirementsEXT = void (*)(VkDevice, const void*,
                                                                 VkMemoryRequirements2*);
using PFN_vkGetGeneratedCommandsMemoryRequirementsNV =
    PFN_vkGetGeneratedCommandsMemoryRequirementsEXT;

// VK_EXT_shader_object. This one is whole, since it comes in arrays.
struct ShaderCreateInfo {
  VkStructureType sType;
  const void* pNext;
  VkFlags flags;
  VkShaderStageFlagBits stage;
  VkShaderStageFlags nextStage;
  uint32_t codeType;
  size_t codeSize;
  const void* pCode;
  const char* pName;
  uint32_t setLayoutCount;
  const VkDescriptorSetLayout* pSetLayouts;
  uint32_t pushConstantRangeCount;
  const VkPushConstantRange* pPushConstantRanges;
  const VkSpecializationInfo* pSpecializationInfo;
};
using PFN_vkDestroyShaderEXT = void (*)(VkDevice, uint64_t, const VkAllocationCallbacks*);
constexpr uint32_t kShaderCodeIsSpirv = 1;
using PFN_vkCreateShadersEXT = VkResult (*)(VkDevice, uint32_t, const ShaderCreateInfo*,
                                            const VkAllocationCallbacks*, uint64_t*);

// VK_KHR_present_wait2
using PFN_vkWaitForPresent2KHR = VkResult (*)(VkDevice, VkSwapchainKHR, const void*);

// VK_EXT_zero_initialize_device_memory
constexpr VkMemoryAllocateFlags kAllocateZeroInitialize = 0x8;

}  // namespace vkstale::newer

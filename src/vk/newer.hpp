// The little that the driver reads of extensions that are an engine's, and newer than the oldest
// headers that we build with. Structures end at the last member that we need.
#pragma once

#include <vulkan/vulkan_core.h>

namespace vkstale::newer {

// VK_KHR_maintenance5
constexpr auto kBufferUsageFlags2 = static_cast<VkStructureType>(1000470006);
struct BufferUsageFlags2 {
  VkStructureType sType;
  const void* pNext;
  uint64_t usage;
};

// VK_EXT_host_image_copy. The first is the start of both VkCopyMemoryToImageInfo and
// VkCopyImageToMemoryInfo.
struct HostImageCopy {
  VkStructureType sType;
  const void* pNext;
  VkFlags flags;
  VkImage image;
};
struct HostImageToImageCopy {
  VkStructureType sType;
  const void* pNext;
  VkFlags flags;
  VkImage srcImage;
  VkImageLayout srcImageLayout;
  VkImage dstImage;
};
using PFN_vkCopyMemoryToImage = VkResult (*)(VkDevice, const HostImageCopy*);
using PFN_vkCopyImageToMemory = VkResult (*)(VkDevice, const HostImageCopy*);
using PFN_vkCopyImageToImage = VkResult (*)(VkDevice, const HostImageToImageCopy*);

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
constexpr uint32_t kShaderCodeIsSpirv = 1;
using PFN_vkCreateShadersEXT = VkResult (*)(VkDevice, uint32_t, const ShaderCreateInfo*,
                                            const VkAllocationCallbacks*, uint64_t*);

// VK_KHR_present_wait2
using PFN_vkWaitForPresent2KHR = VkResult (*)(VkDevice, VkSwapchainKHR, const void*);

// VK_EXT_zero_initialize_device_memory
constexpr VkMemoryAllocateFlags kAllocateZeroInitialize = 0x8;

}  // namespace vkstale::newer

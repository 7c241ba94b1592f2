// The engine's functions that the driver calls. One that the engine lacks is null.
#pragma once

#include <vulkan/vulkan_core.h>

#include "vk/newer.hpp"

// clang-format off
#define VKSTALE_INSTANCE_FUNCTIONS(X) \
  X(CreateDebugUtilsMessengerEXT) X(CreateDevice) X(DestroyDebugUtilsMessengerEXT) \
  X(DestroyInstance) X(EnumerateDeviceExtensionProperties) X(EnumeratePhysicalDeviceGroups) \
  X(EnumeratePhysicalDevices) X(GetDeviceProcAddr) X(GetPhysicalDeviceFeatures) \
  X(GetPhysicalDeviceFeatures2) X(GetPhysicalDeviceImageFormatProperties2) \
  X(GetPhysicalDeviceMemoryProperties) X(GetPhysicalDeviceProperties) \
  X(GetPhysicalDeviceProperties2) X(GetPhysicalDeviceQueueFamilyProperties) \
  X(GetPhysicalDeviceQueueFamilyProperties2) X(GetPhysicalDeviceImageFormatProperties) \
  X(GetPhysicalDeviceSparseImageFormatProperties) X(GetPhysicalDeviceSparseImageFormatProperties2)

#define VKSTALE_DEVICE_FUNCTIONS(X) \
  X(AllocateCommandBuffers) X(AllocateMemory) X(BeginCommandBuffer) X(BindBufferMemory) \
  X(BindBufferMemory2) X(BindImageMemory) X(BindImageMemory2) X(CmdBeginRenderPass) \
  X(CmdBeginRenderPass2) X(CmdBeginRendering) X(CmdBlitImage) X(CmdBlitImage2) \
  X(CmdClearColorImage) X(CmdClearDepthStencilImage) X(CmdCopyBuffer) X(CmdCopyBuffer2) \
  X(CmdCopyBufferToImage) X(CmdCopyBufferToImage2) X(CmdCopyImage) X(CmdCopyImage2) \
  X(CmdCopyImageToBuffer) X(CmdCopyImageToBuffer2) X(CmdCopyQueryPoolResults) X(CmdDispatch) \
  X(CmdDispatchBase) X(CmdDispatchIndirect) X(CmdExecuteCommands) X(CmdFillBuffer) \
  X(CmdPipelineBarrier) X(CmdPipelineBarrier2) X(CmdResetEvent) X(CmdResetEvent2) \
  X(CmdResolveImage) X(CmdResolveImage2) X(CmdSetEvent) X(CmdSetEvent2) X(CmdUpdateBuffer) \
  X(CmdWaitEvents) X(CmdWaitEvents2) X(CreateBuffer) X(CreateCommandPool) X(CreateImage) \
  X(CreateRenderPass) X(CreateRenderPass2) X(CreateSemaphore) X(DestroyBuffer) \
  X(DestroyCommandPool) X(DestroyDevice) X(DestroyEvent) X(DestroyFence) X(DestroyImage) \
  X(DestroyRenderPass) X(DestroySemaphore) X(DeviceWaitIdle) X(FreeCommandBuffers) X(FreeMemory) \
  X(GetBufferMemoryRequirements) X(GetBufferMemoryRequirements2) \
  X(GetDeviceBufferMemoryRequirements) X(GetDeviceImageMemoryRequirements) X(GetDeviceQueue) \
  X(GetDeviceQueue2) X(GetEventStatus) X(GetFenceStatus) X(GetImageMemoryRequirements) \
  X(GetImageMemoryRequirements2) X(GetImageSubresourceLayout) X(GetQueryPoolResults) \
  X(GetSemaphoreCounterValue) X(QueueBindSparse) X(QueueSubmit) X(QueueSubmit2) X(QueueWaitIdle) \
  X(ResetEvent) X(ResetFences) X(SetDebugUtilsObjectNameEXT) X(SetEvent) X(SignalSemaphore) \
  X(WaitForFences) X(WaitForPresentKHR) X(WaitSemaphores) X(CreateShaderModule) \
  X(CreateComputePipelines) X(CreateGraphicsPipelines) X(CreateRayTracingPipelinesKHR) \
  X(CreateSwapchainKHR) X(DestroySwapchainKHR) X(GetSwapchainImagesKHR) X(GetFenceFdKHR) \
  X(GetSemaphoreFdKHR) X(ImportFenceFdKHR) X(ImportSemaphoreFdKHR) X(CreateBufferView) \
  X(CreateImageView) X(CreateSampler) X(AcquireNextImageKHR) X(AcquireNextImage2KHR) \
  X(QueuePresentKHR) X(CreateFence) X(ResetCommandBuffer) X(ResetCommandPool) \
  X(DestroyBufferView) X(DestroyImageView) X(DestroySampler) X(DestroyPipeline) \
  X(DestroyPipelineLayout) X(DestroyDescriptorPool) X(DestroyDescriptorSetLayout) \
  X(DestroyFramebuffer) X(DestroyQueryPool) X(DestroyAccelerationStructureKHR) \
  X(AllocateDescriptorSets) X(FreeDescriptorSets) X(ResetDescriptorPool) X(CmdBindDescriptorSets) \
  X(CreateDescriptorSetLayout) X(UpdateDescriptorSets) X(UpdateDescriptorSetWithTemplate) \
  X(MapMemory) X(UnmapMemory)

// Those whose types are in vk/newer.hpp.
#define VKSTALE_NEWER_DEVICE_FUNCTIONS(X) \
  X(CmdCopyImageToMemory) X(CmdCopyMemory) X(CmdCopyMemoryIndirect) X(CmdCopyMemoryToImage) \
  X(CmdCopyMemoryToImageIndirect) X(CmdFillMemory) X(CmdUpdateMemory) \
  X(CopyImageToImage) X(CopyImageToMemory) X(CopyMemoryToImage) \
  X(GetGeneratedCommandsMemoryRequirementsEXT) X(GetGeneratedCommandsMemoryRequirementsNV) \
  X(CreateShadersEXT) X(DestroyShaderEXT) X(WaitForPresent2KHR) X(CmdBindDescriptorSets2)
// clang-format on

namespace vkstale {

#define VKSTALE_MEMBER(name) PFN_vk##name name;
#define VKSTALE_NEWER_MEMBER(name) newer::PFN_vk##name name;

struct InstanceDispatch {
  InstanceDispatch(PFN_vkGetInstanceProcAddr get, VkInstance handle);
  VKSTALE_INSTANCE_FUNCTIONS(VKSTALE_MEMBER)
};

struct DeviceDispatch {
  DeviceDispatch(PFN_vkGetDeviceProcAddr get, VkDevice handle);
  VKSTALE_DEVICE_FUNCTIONS(VKSTALE_MEMBER)
  VKSTALE_NEWER_DEVICE_FUNCTIONS(VKSTALE_NEWER_MEMBER)
};

#undef VKSTALE_MEMBER
#undef VKSTALE_NEWER_MEMBER

}  // namespace vkstale

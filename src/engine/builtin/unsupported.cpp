#include "engine/builtin/unsupported.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <type_traits>

#include "base/log.hpp"
#include "engine/builtin/command_buffer.hpp"
#include "engine/builtin/entry_points.hpp"

namespace vkstale::builtin {
namespace {

// A string literal as a template argument, so that each refusal knows its own name.
template <size_t kSize>
struct Name {
  constexpr Name(const char (&literal)[kSize]) { std::copy_n(literal, kSize, text); }
  char text[kSize]{};
};

template <Name kName, typename Result, typename First, typename... Rest>
Result refused([[maybe_unused]] First first, Rest...) {
  [[maybe_unused]] const VkResult error = refuse(kName.text);
  if constexpr (std::is_same_v<First, VkCommandBuffer>) {
    CommandBuffer::from(first).note(error);
  } else if constexpr (std::is_same_v<Result, VkResult>) {
    return error;
  } else {
    return Result();
  }
}

// Unlike other handles, those of pipelines must be null after a failure.
template <typename Info>
VkResult create_pipelines(VkDevice, VkPipelineCache, uint32_t count, const Info*,
                          const VkAllocationCallbacks*, VkPipeline* pipelines) {
  std::fill_n(pipelines, count, VkPipeline{});
  return refuse("creating a pipeline");
}

void get_layout_support(VkDevice, const VkDescriptorSetLayoutCreateInfo*,
                        VkDescriptorSetLayoutSupport* out) {
  out->supported = VK_FALSE;
}

// No such object can exist, so the handle is null, and destroying that is valid.
template <typename Handle>
void destroy_null(VkDevice, Handle, const VkAllocationCallbacks*) {}

}  // namespace

VkResult refuse(std::string_view what) noexcept {
  to_result([&] {
    log_line(fmt::format(
        "the built-in engine does only transfers, and {} needs lavapipe: install the package "
        "mesa-vulkan-drivers, and do not set engine=builtin",
        what));
  });
  return VK_ERROR_FEATURE_NOT_PRESENT;
}

#define VKSTALE_REFUSED(name, ...) VKSTALE_BUILTIN_ENTRY(name, refused<#name>, __VA_ARGS__)

EntryPoints unsupported_entry_points() {
  constexpr std::string_view kCopy2 = VK_KHR_COPY_COMMANDS_2_EXTENSION_NAME;
  constexpr std::string_view kSynchronization2 = VK_KHR_SYNCHRONIZATION_2_EXTENSION_NAME;
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkCreateComputePipelines, create_pipelines),
      VKSTALE_BUILTIN_ENTRY(vkCreateGraphicsPipelines, create_pipelines),
      VKSTALE_BUILTIN_ENTRY(vkGetDescriptorSetLayoutSupport, get_layout_support,
                            VK_KHR_MAINTENANCE_3_EXTENSION_NAME),

      VKSTALE_BUILTIN_ENTRY(vkDestroyBufferView, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyDescriptorPool, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyDescriptorSetLayout, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyDescriptorUpdateTemplate, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyEvent, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyFramebuffer, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyImageView, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyPipeline, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyPipelineCache, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyPipelineLayout, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyPrivateDataSlot, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyRenderPass, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroySampler, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroySamplerYcbcrConversion, destroy_null),
      VKSTALE_BUILTIN_ENTRY(vkDestroyShaderModule, destroy_null),

      VKSTALE_REFUSED(vkAllocateDescriptorSets),
      VKSTALE_REFUSED(vkCreateBufferView),
      VKSTALE_REFUSED(vkCreateDescriptorPool),
      VKSTALE_REFUSED(vkCreateDescriptorSetLayout),
      VKSTALE_REFUSED(vkCreateDescriptorUpdateTemplate),
      VKSTALE_REFUSED(vkCreateEvent),
      VKSTALE_REFUSED(vkCreateFramebuffer),
      VKSTALE_REFUSED(vkCreateImageView),
      VKSTALE_REFUSED(vkCreatePipelineCache),
      VKSTALE_REFUSED(vkCreatePipelineLayout),
      VKSTALE_REFUSED(vkCreatePrivateDataSlot),
      VKSTALE_REFUSED(vkCreateRenderPass),
      VKSTALE_REFUSED(vkCreateRenderPass2),
      VKSTALE_REFUSED(vkCreateSampler),
      VKSTALE_REFUSED(vkCreateSamplerYcbcrConversion),
      VKSTALE_REFUSED(vkCreateShaderModule),
      VKSTALE_REFUSED(vkFreeDescriptorSets),
      VKSTALE_REFUSED(vkGetBufferDeviceAddress),
      VKSTALE_REFUSED(vkGetBufferOpaqueCaptureAddress),
      VKSTALE_REFUSED(vkGetDeviceGroupPeerMemoryFeatures),
      VKSTALE_REFUSED(vkGetDeviceMemoryOpaqueCaptureAddress),
      VKSTALE_REFUSED(vkGetEventStatus),
      VKSTALE_REFUSED(vkGetPipelineCacheData),
      VKSTALE_REFUSED(vkGetPrivateData),
      VKSTALE_REFUSED(vkGetRenderAreaGranularity),
      VKSTALE_REFUSED(vkMergePipelineCaches),
      VKSTALE_REFUSED(vkQueueBindSparse),
      VKSTALE_REFUSED(vkResetDescriptorPool),
      VKSTALE_REFUSED(vkResetEvent),
      VKSTALE_REFUSED(vkSetEvent),
      VKSTALE_REFUSED(vkSetPrivateData),
      VKSTALE_REFUSED(vkUpdateDescriptorSetWithTemplate),
      VKSTALE_REFUSED(vkUpdateDescriptorSets),

      VKSTALE_REFUSED(vkCmdBeginQuery),
      VKSTALE_REFUSED(vkCmdBeginRenderPass),
      VKSTALE_REFUSED(vkCmdBeginRenderPass2),
      VKSTALE_REFUSED(vkCmdBeginRendering),
      VKSTALE_REFUSED(vkCmdBindDescriptorSets),
      VKSTALE_REFUSED(vkCmdBindIndexBuffer),
      VKSTALE_REFUSED(vkCmdBindPipeline),
      VKSTALE_REFUSED(vkCmdBindVertexBuffers),
      VKSTALE_REFUSED(vkCmdBindVertexBuffers2),
      VKSTALE_REFUSED(vkCmdBlitImage),
      VKSTALE_REFUSED(vkCmdBlitImage2, kCopy2),
      VKSTALE_REFUSED(vkCmdClearAttachments),
      VKSTALE_REFUSED(vkCmdClearColorImage),
      VKSTALE_REFUSED(vkCmdClearDepthStencilImage),
      VKSTALE_REFUSED(vkCmdCopyQueryPoolResults),
      VKSTALE_REFUSED(vkCmdDispatch),
      VKSTALE_REFUSED(vkCmdDispatchBase),
      VKSTALE_REFUSED(vkCmdDispatchIndirect),
      VKSTALE_REFUSED(vkCmdDraw),
      VKSTALE_REFUSED(vkCmdDrawIndexed),
      VKSTALE_REFUSED(vkCmdDrawIndexedIndirect),
      VKSTALE_REFUSED(vkCmdDrawIndexedIndirectCount),
      VKSTALE_REFUSED(vkCmdDrawIndirect),
      VKSTALE_REFUSED(vkCmdDrawIndirectCount),
      VKSTALE_REFUSED(vkCmdEndQuery),
      VKSTALE_REFUSED(vkCmdEndRenderPass),
      VKSTALE_REFUSED(vkCmdEndRenderPass2),
      VKSTALE_REFUSED(vkCmdEndRendering),
      VKSTALE_REFUSED(vkCmdNextSubpass),
      VKSTALE_REFUSED(vkCmdNextSubpass2),
      VKSTALE_REFUSED(vkCmdPushConstants),
      VKSTALE_REFUSED(vkCmdResetEvent),
      VKSTALE_REFUSED(vkCmdResetEvent2, kSynchronization2),
      VKSTALE_REFUSED(vkCmdResetQueryPool),
      VKSTALE_REFUSED(vkCmdResolveImage),
      VKSTALE_REFUSED(vkCmdResolveImage2, kCopy2),
      VKSTALE_REFUSED(vkCmdSetBlendConstants),
      VKSTALE_REFUSED(vkCmdSetCullMode),
      VKSTALE_REFUSED(vkCmdSetDepthBias),
      VKSTALE_REFUSED(vkCmdSetDepthBiasEnable),
      VKSTALE_REFUSED(vkCmdSetDepthBounds),
      VKSTALE_REFUSED(vkCmdSetDepthBoundsTestEnable),
      VKSTALE_REFUSED(vkCmdSetDepthCompareOp),
      VKSTALE_REFUSED(vkCmdSetDepthTestEnable),
      VKSTALE_REFUSED(vkCmdSetDepthWriteEnable),
      VKSTALE_REFUSED(vkCmdSetEvent),
      VKSTALE_REFUSED(vkCmdSetEvent2, kSynchronization2),
      VKSTALE_REFUSED(vkCmdSetFrontFace),
      VKSTALE_REFUSED(vkCmdSetLineWidth),
      VKSTALE_REFUSED(vkCmdSetPrimitiveRestartEnable),
      VKSTALE_REFUSED(vkCmdSetPrimitiveTopology),
      VKSTALE_REFUSED(vkCmdSetRasterizerDiscardEnable),
      VKSTALE_REFUSED(vkCmdSetScissor),
      VKSTALE_REFUSED(vkCmdSetScissorWithCount),
      VKSTALE_REFUSED(vkCmdSetStencilCompareMask),
      VKSTALE_REFUSED(vkCmdSetStencilOp),
      VKSTALE_REFUSED(vkCmdSetStencilReference),
      VKSTALE_REFUSED(vkCmdSetStencilTestEnable),
      VKSTALE_REFUSED(vkCmdSetStencilWriteMask),
      VKSTALE_REFUSED(vkCmdSetViewport),
      VKSTALE_REFUSED(vkCmdSetViewportWithCount),
      VKSTALE_REFUSED(vkCmdWaitEvents),
      VKSTALE_REFUSED(vkCmdWaitEvents2, kSynchronization2),
  };
  return table;
}

}  // namespace vkstale::builtin

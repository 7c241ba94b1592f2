// The functions that future_engine.cpp adds to lavapipe.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>

namespace vkstale::test {

struct Echo {
  std::array<float, 2> floats;
  std::array<uint64_t, 13> words;
};

// Stores its arguments at once. It has more of them than any real command.
using PFN_vkCmdEchoTEST = void (*)(VkCommandBuffer, float, uint32_t, uint64_t, int32_t, uint64_t,
                                   uint64_t, uint64_t, uint32_t, float, uint64_t, uint64_t,
                                   uint64_t, uint64_t, uint64_t, uint64_t, Echo*);
using PFN_vkCmdPublishTEST = PFN_vkCmdPipelineBarrier;
using PFN_vkCmdScribbleTEST = PFN_vkCmdFillBuffer;
using PFN_vkCmdSetColorTEST = PFN_vkCmdSetBlendConstants;
using PFN_vkCmdWaitForHostTEST = PFN_vkCmdWaitEvents;
using PFN_vkCmdWriteWordsTEST = PFN_vkCmdFillBuffer;
using PFN_vkQueueSubmitElsewhereTEST = PFN_vkQueueSubmit;
using PFN_vkResetFencesElsewhereTEST = PFN_vkResetFences;
using PFN_vkSignalSemaphoreElsewhereTEST = PFN_vkSignalSemaphore;

}  // namespace vkstale::test

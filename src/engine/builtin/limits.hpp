// The figures that the engine both reports and enforces.
#pragma once

#include <vulkan/vulkan_core.h>

namespace vkstale::builtin {

constexpr uint32_t kApiVersion = VK_API_VERSION_1_3;

// Of the one family. Two, so that the order between queues can be tested.
constexpr uint32_t kQueueCount = 2;

constexpr uint32_t kMemoryTypeBits = 1;
constexpr VkDeviceSize kMaxResourceSize = VkDeviceSize{64} << 30;
constexpr VkDeviceSize kHostPointerAlignment = 4096;

// Small, so that two resources can share an atom, as they can on real devices.
constexpr VkDeviceSize kBufferAlignment = 16;
constexpr VkDeviceSize kImageAlignment = 64;

constexpr uint32_t kMaxImageDimension = 16384;
constexpr uint32_t kMaxImageDimension3D = 2048;
constexpr uint32_t kMaxImageLayers = 2048;

}  // namespace vkstale::builtin

// The set-up that the programs in other languages share, so that each holds only its bug.
#pragma once

#include <vulkan/vulkan.h>

enum { kSize = 16384, kFilled = 7 };

#define REQUIRE(condition) require(condition, #condition)
#define CHECK(call) require((call) == VK_SUCCESS, #call)

// Ends the program unless the condition holds.
void require(int holds, const char* what);

VkDevice create_device(uint32_t* non_coherent_type);

// Has the device write kFilled to each word of the first kSize bytes, and waits for that.
void fill_on_device(VkDevice device, VkDeviceMemory memory);

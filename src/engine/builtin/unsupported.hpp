// What a device with only a transfer queue cannot do.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string_view>

namespace vkstale::builtin {

// Prints one line that names `what`, and how to get an engine that can do it. Gives the error code.
VkResult refuse(std::string_view what) noexcept;

}  // namespace vkstale::builtin

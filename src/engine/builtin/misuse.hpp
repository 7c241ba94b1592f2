// Calls that would make the engine reach outside a resource.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string>
#include <string_view>

#include "vk/error.hpp"

namespace vkstale::builtin {

// A broken rule of valid usage. Thrown by the checks, and caught by report_misuse().
struct Misuse {
  // What follows the function's or structure's name in the VUID, such as "size-00115".
  std::string_view rule;
  std::string message;
};

// What a call that is refused for misuse returns.
constexpr VkResult kMisuseResult = VK_ERROR_VALIDATION_FAILED_EXT;

void tell_misuse_handler(VkDevice device, std::string_view scope, const Misuse& misuse);

// Like to_result(), and reports a Misuse as "VUID-`scope`-rule".
template <typename Body>
VkResult report_misuse(VkDevice device, std::string_view scope, Body&& body) noexcept {
  return to_result([&] {
    try {
      return body();
    } catch (const Misuse& misuse) {
      tell_misuse_handler(device, scope, misuse);
      throw VulkanError(kMisuseResult);
    }
  });
}

}  // namespace vkstale::builtin

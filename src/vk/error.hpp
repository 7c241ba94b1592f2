// Inside the driver a failure is an exception. At the API's edge it becomes a VkResult.
#pragma once

#include <vulkan/vulkan_core.h>

#include <exception>
#include <new>
#include <type_traits>

#include "base/log.hpp"

namespace vkstale {

class VulkanError : public std::exception {
 public:
  explicit VulkanError(VkResult result) : result_(result) {}

  VkResult result() const { return result_; }
  const char* what() const noexcept override { return "a Vulkan call failed"; }

 private:
  VkResult result_;
};

inline void throw_if_failed(VkResult result) {
  if (result < 0) {
    throw VulkanError(result);
  }
}

// Runs `body`, which returns a VkResult or nothing, and lets no exception out.
template <typename Body>
VkResult to_result(Body&& body) noexcept {
  try {
    if constexpr (std::is_void_v<decltype(body())>) {
      body();
      return VK_SUCCESS;
    } else {
      return body();
    }
  } catch (const VulkanError& error) {
    return error.result();
  } catch (const std::bad_alloc&) {
    return VK_ERROR_OUT_OF_HOST_MEMORY;
  } catch (const std::exception& error) {
    write_all(2, "vkstale: ");
    write_all(2, error.what());
    write_all(2, "\n");
    return VK_ERROR_INITIALIZATION_FAILED;
  }
}

}  // namespace vkstale

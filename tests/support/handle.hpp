// Ownership of Vulkan handles, and error codes as exceptions.
#pragma once

#include <vulkan/vulkan_core.h>

#include <functional>
#include <stdexcept>
#include <string>
#include <utility>

namespace vkstale::test {

inline constexpr VkDeviceSize kKiB = 1024;
inline constexpr VkDeviceSize kMiB = 1024 * kKiB;
inline constexpr VkDeviceSize kGiB = 1024 * kMiB;

class VulkanError : public std::runtime_error {
 public:
  VulkanError(VkResult code, const char* call)
      : std::runtime_error(std::string(call) + " returned " + std::to_string(code)), result(code) {}

  VkResult result;
};

inline void require_success(VkResult result, const char* call) {
  if (result != VK_SUCCESS) {
    throw VulkanError(result, call);
  }
}

#define VK_CHECK(call) ::vkstale::test::require_success((call), #call)

// The code with which `action` fails, or VK_SUCCESS.
inline VkResult result_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const VulkanError& error) {
    return error.result;
  }
  return VK_SUCCESS;
}

// Converts to the handle that it owns, so it can be passed to any Vulkan function.
template <typename T>
class Handle {
 public:
  Handle() = default;
  Handle(T handle, std::function<void(T)> destroy)
      : handle_(handle), destroy_(std::move(destroy)) {}
  Handle(Handle&& other) noexcept { *this = std::move(other); }
  Handle& operator=(Handle&& other) noexcept {
    std::swap(handle_, other.handle_);
    std::swap(destroy_, other.destroy_);
    return *this;
  }
  ~Handle() {
    if (handle_ != VK_NULL_HANDLE) {
      destroy_(handle_);
    }
  }

  operator T() const { return handle_; }
  T get() const { return handle_; }
  const T* address() const { return &handle_; }

 private:
  T handle_ = VK_NULL_HANDLE;
  std::function<void(T)> destroy_;
};

template <typename T>
using DestroyFunction = void (*)(VkDevice, T, const VkAllocationCallbacks*);

template <typename T>
Handle<T> own(VkDevice device, T handle, DestroyFunction<T> destroy,
              const VkAllocationCallbacks* allocator = nullptr) {
  return {handle, [=](T owned) { destroy(device, owned, allocator); }};
}

template <typename T, typename Info>
Handle<T> create(VkDevice device, const Info& info,
                 VkResult (*make)(VkDevice, const Info*, const VkAllocationCallbacks*, T*),
                 DestroyFunction<T> destroy, const VkAllocationCallbacks* allocator = nullptr) {
  T handle = VK_NULL_HANDLE;
  require_success(make(device, &info, allocator, &handle), "creating an object");
  return own(device, handle, destroy, allocator);
}

}  // namespace vkstale::test

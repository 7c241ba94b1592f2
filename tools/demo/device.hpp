// The Vulkan routine that the demo needs, kept out of its way.
#pragma once

#include <vulkan/vulkan_core.h>

#include <functional>
#include <string>
#include <vector>

namespace demo {

// Throws unless `result` is VK_SUCCESS.
void check(VkResult result, const char* call);

enum class Memory { kCoherent, kNonCoherent };

// Destroys Vulkan objects, the newest first.
class Cleanup {
 public:
  Cleanup() = default;
  Cleanup(const Cleanup&) = delete;
  Cleanup& operator=(const Cleanup&) = delete;
  ~Cleanup();

  void add(std::function<void()> step) { steps_.push_back(std::move(step)); }

 private:
  std::vector<std::function<void()>> steps_;
};

// The first device, and its first queue.
class Device {
 public:
  Device();

  VkDevice handle() const { return device_; }
  std::string name() const;
  uint32_t find_memory_type(uint32_t allowed_types, Memory kind) const;
  void set_name(VkBuffer buffer, const char* name) const;

  // Copies one word, with a barrier to the host after it.
  void copy_and_wait(VkBuffer from, VkBuffer to) const;

 private:
  void create_instance();
  void create_device();
  VkCommandBuffer record_copy(VkBuffer from, VkBuffer to) const;

  VkInstance instance_ = VK_NULL_HANDLE;
  VkPhysicalDevice physical_device_ = VK_NULL_HANDLE;
  VkDevice device_ = VK_NULL_HANDLE;
  VkQueue queue_ = VK_NULL_HANDLE;
  VkCommandPool pool_ = VK_NULL_HANDLE;
  Cleanup cleanup_;
};

// One word, in a mapped allocation of its own.
class Buffer {
 public:
  Buffer(const Device& device, const char* name, Memory kind);

  VkBuffer handle() const { return buffer_; }
  uint32_t* word() const { return static_cast<uint32_t*>(mapped_); }
  VkMappedMemoryRange whole_range() const;

 private:
  VkBuffer buffer_ = VK_NULL_HANDLE;
  VkDeviceMemory memory_ = VK_NULL_HANDLE;
  void* mapped_ = nullptr;
  Cleanup cleanup_;
};

}  // namespace demo

// An instance and a device, made through the real loader.
#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "tests/support/handle.hpp"
#include "vkstale/vkstale.h"
#include "vkstale/vulkan_compat.h"

namespace vkstale::test {

// Manifests, for Config::driver and for the `engine` option.
extern const char* const kVkstaleManifest;
extern const char* const kLavapipeManifest;
extern const char* const kSwiftShaderManifest;

struct Config {
  // Added to the environment's VKSTALE_OPTIONS, which is how a suite picks its engine.
  std::string options;
  // A manifest. Empty: the environment's VK_ICD_FILENAMES, or else the build tree's vkstale.
  std::string driver;
  // The validation layers. They stay off if they are older than one of `extensions`, and
  // under ThreadSanitizer.
  bool layers = true;
  std::vector<const char*> extensions;
  // Chained to VkDeviceCreateInfo. Timeline semaphores, synchronization2, host query reset and
  // device addresses are on wherever they exist.
  const void* next = nullptr;
  VkPhysicalDeviceFeatures features{};
  uint32_t api_version = VK_API_VERSION_1_3;
  const VkAllocationCallbacks* allocator = nullptr;
  std::vector<const char*> instance_extensions;
  // Only the built-in engine has a second queue.
  uint32_t queue_count = 1;
};

// Turns on VK_EXT_map_memory_placed, with all three of its features.
Config with_placed_maps(Config config = {});

// A warning or an error that reached a VK_EXT_debug_utils messenger.
struct Message {
  VkDebugUtilsMessageSeverityFlagBitsEXT severity;
  std::string id;
  std::string text;
};

// What the layers and the loader have said, in any instance, since the last call.
std::vector<Message> take_complaints();

class Instance {
 public:
  explicit Instance(const Config& config = {});

  operator VkInstance() const { return instance_; }
  VkPhysicalDevice physical() const { return physical_; }

  // Each fills in the structures chained at `next` too.
  VkPhysicalDeviceProperties properties(void* next = nullptr) const;
  VkPhysicalDeviceFeatures features(void* next = nullptr) const;
  VkPhysicalDeviceMemoryProperties memory_properties(void* next = nullptr) const;

  bool offers(std::string_view device_extension) const;

  // The findings that the driver has sent to this instance's messenger.
  std::vector<Message> driver_messages() const;

 private:
  static VKAPI_ATTR VkBool32 VKAPI_CALL receive(VkDebugUtilsMessageSeverityFlagBitsEXT severity,
                                                VkDebugUtilsMessageTypeFlagsEXT types,
                                                const VkDebugUtilsMessengerCallbackDataEXT* data,
                                                void* instance);

  mutable std::mutex mutex_;
  std::vector<Message> driver_messages_;
  Handle<VkInstance> instance_;
  Handle<VkDebugUtilsMessengerEXT> messenger_;
  VkPhysicalDevice physical_ = VK_NULL_HANDLE;
};

enum class MemoryKind {
  kNonCoherent,  // On a driver that has none: the first host-visible type.
  kCoherent,
  kDeviceOnly,  // On a driver that has none: the first type.
  kLazy,
};

class Device {
 public:
  explicit Device(const Config& config = {});
  // One more device of an instance. The instance's part of `config` is not used.
  Device(std::shared_ptr<Instance> instance, const Config& config);

  operator VkDevice() const { return device_; }
  const std::shared_ptr<Instance>& instance() const { return instance_; }
  VkQueue queue(uint32_t index = 0) const { return queues_.at(index); }
  uint32_t memory_type(MemoryKind kind) const;

  // Throws if the device has no such function. See also VK_FUNCTION.
  PFN_vkVoidFunction function(const char* name) const;

  template <typename T>
  void set_name(VkObjectType type, T object, const std::string& name) const {
    set_name(type, reinterpret_cast<uint64_t>(object), name);
  }
  void set_name(VkObjectType type, uint64_t object, const std::string& name) const;

  // These two need vkstale.
  std::vector<VkstaleFinding> findings() const;
  VkstaleRangeState range_state(const void* mapped, VkDeviceSize size) const;

 private:
  std::shared_ptr<Instance> instance_;
  VkPhysicalDeviceMemoryProperties layout_;
  Handle<VkDevice> device_;
  std::vector<VkQueue> queues_;
};

// For what the loader does not export: VK_FUNCTION(device, vkGetMemoryFdKHR)(device, &info, &fd).
#define VK_FUNCTION(device, name) reinterpret_cast<PFN_##name>((device).function(#name))

}  // namespace vkstale::test

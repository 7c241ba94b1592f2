#include "tests/support/device.hpp"

#include <algorithm>
#include <optional>

#include "tests/support/environment.hpp"

namespace vkstale::test {

const char* const kVkstaleManifest = VKSTALE_MANIFEST;
const char* const kLavapipeManifest = LAVAPIPE_MANIFEST;
const char* const kSwiftShaderManifest = SWIFTSHADER_MANIFEST;

namespace {

constexpr const char* kValidationLayer = "VK_LAYER_KHRONOS_validation";
constexpr uint32_t kFirstVersionWithPlacedMaps = VK_MAKE_API_VERSION(0, 1, 3, 278);

std::mutex complaints_mutex;
std::vector<Message> complaints;

uint32_t validation_layer_version() {
  uint32_t count = 0;
  VK_CHECK(vkEnumerateInstanceLayerProperties(&count, nullptr));
  std::vector<VkLayerProperties> layers(count);
  VK_CHECK(vkEnumerateInstanceLayerProperties(&count, layers.data()));
  for (const VkLayerProperties& layer : layers) {
    if (std::string_view(layer.layerName) == kValidationLayer) {
      return layer.specVersion;
    }
  }
  throw std::runtime_error("the validation layers are not installed");
}

// Layers wrap handles, and cannot unwrap those in a call that they have never heard of.
// The layers are not instrumented, so ThreadSanitizer sees races between their own threads.
// Under an emulator they would take seconds to start in each test.
#if defined(__SANITIZE_THREAD__) || defined(EMULATED)
constexpr bool kLayersCanRun = false;
#else
constexpr bool kLayersCanRun = true;
#endif

bool wants_layers(const Config& config) {
  const bool maps_the_new_way =
      std::any_of(config.extensions.begin(), config.extensions.end(),
                  [](std::string_view name) { return name == VK_KHR_MAP_MEMORY_2_EXTENSION_NAME; });
  return kLayersCanRun && config.layers &&
         (!maps_the_new_way || validation_layer_version() >= kFirstVersionWithPlacedMaps);
}

bool is_from_driver(const Message& message) {
  return message.text.find("\nSUMMARY: vkstale: ") != std::string::npos;
}

Handle<VkInstance> create_instance(const Config& config,
                                   const VkDebugUtilsMessengerCreateInfoEXT& messenger) {
  const VkApplicationInfo application{.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO,
                                      .apiVersion = config.api_version};
  std::vector<const char*> extensions = config.instance_extensions;
  extensions.push_back(VK_EXT_DEBUG_UTILS_EXTENSION_NAME);
  const VkInstanceCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
      .pNext = &messenger,
      .pApplicationInfo = &application,
      .enabledLayerCount = wants_layers(config) ? 1U : 0U,
      .ppEnabledLayerNames = &kValidationLayer,
      .enabledExtensionCount = static_cast<uint32_t>(extensions.size()),
      .ppEnabledExtensionNames = extensions.data(),
  };
  VkInstance instance = VK_NULL_HANDLE;
  VK_CHECK(vkCreateInstance(&info, config.allocator, &instance));
  return {instance, [allocator = config.allocator](VkInstance owned) {
            vkDestroyInstance(owned, allocator);
          }};
}

Handle<VkDebugUtilsMessengerEXT> create_messenger(VkInstance instance,
                                                  const VkDebugUtilsMessengerCreateInfoEXT& info) {
  const auto make = reinterpret_cast<PFN_vkCreateDebugUtilsMessengerEXT>(
      vkGetInstanceProcAddr(instance, "vkCreateDebugUtilsMessengerEXT"));
  const auto destroy = reinterpret_cast<PFN_vkDestroyDebugUtilsMessengerEXT>(
      vkGetInstanceProcAddr(instance, "vkDestroyDebugUtilsMessengerEXT"));
  VkDebugUtilsMessengerEXT messenger = VK_NULL_HANDLE;
  VK_CHECK(make(instance, &info, nullptr, &messenger));
  return {messenger, [=](VkDebugUtilsMessengerEXT owned) { destroy(instance, owned, nullptr); }};
}

Handle<VkDevice> create_device(const Instance& instance, const Config& config) {
  VkPhysicalDeviceVulkan12Features offered{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES};
  instance.features(&offered);
  const VkPhysicalDeviceVulkan13Features features13{
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
      .pNext = const_cast<void*>(config.next),
      .synchronization2 = VK_TRUE,
  };
  const VkPhysicalDeviceVulkan12Features features12{
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
      .pNext = const_cast<VkPhysicalDeviceVulkan13Features*>(&features13),
      .hostQueryReset = offered.hostQueryReset,
      .timelineSemaphore = offered.timelineSemaphore,
      .bufferDeviceAddress = offered.bufferDeviceAddress,
  };
  const std::vector<float> priorities(config.queue_count, 1);
  const VkDeviceQueueCreateInfo queue{.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                      .queueCount = config.queue_count,
                                      .pQueuePriorities = priorities.data()};
  const VkDeviceCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
      .pNext = &features12,
      .queueCreateInfoCount = 1,
      .pQueueCreateInfos = &queue,
      .enabledExtensionCount = static_cast<uint32_t>(config.extensions.size()),
      .ppEnabledExtensionNames = config.extensions.data(),
      .pEnabledFeatures = &config.features,
  };
  VkDevice device = VK_NULL_HANDLE;
  VK_CHECK(vkCreateDevice(instance.physical(), &info, config.allocator, &device));
  return {device,
          [allocator = config.allocator](VkDevice owned) { vkDestroyDevice(owned, allocator); }};
}

std::optional<uint32_t> first_type(const VkPhysicalDeviceMemoryProperties& layout,
                                   VkMemoryPropertyFlags with, VkMemoryPropertyFlags without = 0) {
  for (uint32_t index = 0; index < layout.memoryTypeCount; ++index) {
    if ((layout.memoryTypes[index].propertyFlags & (with | without)) == with) {
      return index;
    }
  }
  return std::nullopt;
}

}  // namespace

Config with_placed_maps(Config config) {
  static constexpr VkPhysicalDeviceMapMemoryPlacedFeaturesEXT kAll{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT, nullptr, VK_TRUE, VK_TRUE,
      VK_TRUE};
  config.extensions.push_back(VK_KHR_MAP_MEMORY_2_EXTENSION_NAME);
  config.extensions.push_back(VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME);
  config.next = &kAll;
  return config;
}

std::vector<Message> take_complaints() {
  const std::lock_guard lock(complaints_mutex);
  return std::exchange(complaints, {});
}

Instance::Instance(const Config& config) {
  const std::string driver =
      config.driver.empty() ? environment_or("VK_ICD_FILENAMES", kVkstaleManifest) : config.driver;
  const std::string inherited = environment_or("VKSTALE_OPTIONS", "");
  const ScopedVariable for_old_loaders("VK_ICD_FILENAMES", driver);
  const ScopedVariable for_new_loaders("VK_DRIVER_FILES", driver);
  const ScopedVariable options("VKSTALE_OPTIONS", inherited + " " + config.options);
  // Mesa's implicit layer would ask the desktop which device it likes.
  const ScopedVariable no_device_select("NODEVICE_SELECT", "1");

  const VkDebugUtilsMessengerCreateInfoEXT messenger{
      .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT,
      .messageSeverity = VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT |
                         VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
      .messageType = VK_DEBUG_UTILS_MESSAGE_TYPE_GENERAL_BIT_EXT |
                     VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT,
      .pfnUserCallback = receive,
      .pUserData = this,
  };
  instance_ = create_instance(config, messenger);
  messenger_ = create_messenger(instance_, messenger);

  uint32_t count = 0;
  VK_CHECK(vkEnumeratePhysicalDevices(instance_, &count, nullptr));
  if (count != 1) {
    throw std::runtime_error(driver + " has " + std::to_string(count) + " devices, not one");
  }
  VK_CHECK(vkEnumeratePhysicalDevices(instance_, &count, &physical_));
}

VkBool32 Instance::receive(VkDebugUtilsMessageSeverityFlagBitsEXT severity,
                           VkDebugUtilsMessageTypeFlagsEXT /*types*/,
                           const VkDebugUtilsMessengerCallbackDataEXT* data, void* instance) {
  const Message message{severity, data->pMessageIdName != nullptr ? data->pMessageIdName : "",
                        data->pMessage};
  if (is_from_driver(message)) {
    auto& self = *static_cast<Instance*>(instance);
    const std::lock_guard lock(self.mutex_);
    self.driver_messages_.push_back(message);
  } else {
    const std::lock_guard lock(complaints_mutex);
    complaints.push_back(message);
  }
  return VK_FALSE;
}

VkPhysicalDeviceProperties Instance::properties(void* next) const {
  VkPhysicalDeviceProperties2 answer{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, next};
  vkGetPhysicalDeviceProperties2(physical_, &answer);
  return answer.properties;
}

VkPhysicalDeviceFeatures Instance::features(void* next) const {
  VkPhysicalDeviceFeatures2 answer{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, next};
  vkGetPhysicalDeviceFeatures2(physical_, &answer);
  return answer.features;
}

VkPhysicalDeviceMemoryProperties Instance::memory_properties(void* next) const {
  VkPhysicalDeviceMemoryProperties2 answer{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_PROPERTIES_2,
                                           next};
  vkGetPhysicalDeviceMemoryProperties2(physical_, &answer);
  return answer.memoryProperties;
}

bool Instance::offers(std::string_view device_extension) const {
  uint32_t count = 0;
  VK_CHECK(vkEnumerateDeviceExtensionProperties(physical_, nullptr, &count, nullptr));
  std::vector<VkExtensionProperties> all(count);
  VK_CHECK(vkEnumerateDeviceExtensionProperties(physical_, nullptr, &count, all.data()));
  return std::any_of(all.begin(), all.end(), [&](const VkExtensionProperties& extension) {
    return extension.extensionName == device_extension;
  });
}

std::vector<Message> Instance::driver_messages() const {
  const std::lock_guard lock(mutex_);
  return driver_messages_;
}

Device::Device(const Config& config) : Device(std::make_shared<Instance>(config), config) {}

Device::Device(std::shared_ptr<Instance> instance, const Config& config)
    : instance_(std::move(instance)),
      layout_(instance_->memory_properties()),
      device_(create_device(*instance_, config)),
      queues_(config.queue_count) {
  for (uint32_t index = 0; index < config.queue_count; ++index) {
    vkGetDeviceQueue(device_, 0, index, &queues_[index]);
  }
}

uint32_t Device::memory_type(MemoryKind kind) const {
  constexpr VkMemoryPropertyFlags kVisible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
  constexpr VkMemoryPropertyFlags kCoherent = VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
  constexpr VkMemoryPropertyFlags kLazy = VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT;
  switch (kind) {
    case MemoryKind::kNonCoherent:
      return first_type(layout_, kVisible, kCoherent).value_or(*first_type(layout_, kVisible));
    case MemoryKind::kCoherent:
      return first_type(layout_, kVisible | kCoherent).value();
    case MemoryKind::kDeviceOnly:
      return first_type(layout_, 0, kVisible | kLazy).value_or(0);
    case MemoryKind::kLazy:
      return first_type(layout_, kLazy).value();
  }
  throw std::logic_error("no such kind of memory");
}

PFN_vkVoidFunction Device::function(const char* name) const {
  const PFN_vkVoidFunction found = vkGetDeviceProcAddr(device_, name);
  if (found == nullptr) {
    throw std::runtime_error(std::string("the device has no ") + name);
  }
  return found;
}

void Device::set_name(VkObjectType type, uint64_t object, const std::string& name) const {
  const VkDebugUtilsObjectNameInfoEXT info{
      .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT,
      .objectType = type,
      .objectHandle = object,
      .pObjectName = name.c_str(),
  };
  const auto set = reinterpret_cast<PFN_vkSetDebugUtilsObjectNameEXT>(
      vkGetInstanceProcAddr(*instance_, "vkSetDebugUtilsObjectNameEXT"));
  VK_CHECK(set(device_, &info));
}

std::vector<VkstaleFinding> Device::findings() const {
  const auto get_findings = VK_FUNCTION(*this, vkstaleGetFindings);
  uint32_t count = 0;
  VK_CHECK(get_findings(device_, &count, nullptr));
  std::vector<VkstaleFinding> findings(count);
  VK_CHECK(get_findings(device_, &count, findings.data()));
  return findings;
}

VkstaleRangeState Device::range_state(const void* mapped, VkDeviceSize size) const {
  VkstaleRangeState state{};
  VK_CHECK(VK_FUNCTION(*this, vkstaleGetRangeState)(device_, mapped, size, &state));
  return state;
}

}  // namespace vkstale::test

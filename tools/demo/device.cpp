#include "device.hpp"

#include <stdexcept>

namespace demo {

void check(VkResult result, const char* call) {
  if (result != VK_SUCCESS) {
    throw std::runtime_error(std::string(call) + " failed with VkResult " + std::to_string(result));
  }
}

Cleanup::~Cleanup() {
  for (; !steps_.empty(); steps_.pop_back()) {
    steps_.back()();
  }
}

Device::Device() {
  create_instance();
  create_device();
  vkGetDeviceQueue(device_, 0, 0, &queue_);

  const VkCommandPoolCreateInfo pool{.sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO};
  check(vkCreateCommandPool(device_, &pool, nullptr, &pool_), "vkCreateCommandPool");
  cleanup_.add([this] { vkDestroyCommandPool(device_, pool_, nullptr); });
}

void Device::create_instance() {
  const char* extension = VK_EXT_DEBUG_UTILS_EXTENSION_NAME;
  const VkInstanceCreateInfo info{.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                  .enabledExtensionCount = 1,
                                  .ppEnabledExtensionNames = &extension};
  check(vkCreateInstance(&info, nullptr, &instance_), "vkCreateInstance");
  cleanup_.add([this] { vkDestroyInstance(instance_, nullptr); });
}

void Device::create_device() {
  uint32_t count = 1;
  if (vkEnumeratePhysicalDevices(instance_, &count, &physical_device_) < 0 || count == 0) {
    throw std::runtime_error("there is no Vulkan device");
  }
  const float priority = 1;
  const VkDeviceQueueCreateInfo queue{.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                      .queueCount = 1,
                                      .pQueuePriorities = &priority};
  const VkDeviceCreateInfo info{.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                .queueCreateInfoCount = 1,
                                .pQueueCreateInfos = &queue};
  check(vkCreateDevice(physical_device_, &info, nullptr, &device_), "vkCreateDevice");
  cleanup_.add([this] { vkDestroyDevice(device_, nullptr); });
}

std::string Device::name() const {
  VkPhysicalDeviceProperties properties;
  vkGetPhysicalDeviceProperties(physical_device_, &properties);
  return properties.deviceName;
}

uint32_t Device::find_memory_type(uint32_t allowed_types, Memory kind) const {
  VkPhysicalDeviceMemoryProperties memory;
  vkGetPhysicalDeviceMemoryProperties(physical_device_, &memory);
  for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
    const VkMemoryPropertyFlags flags = memory.memoryTypes[type].propertyFlags;
    const bool allowed = (allowed_types & (1U << type)) != 0;
    const bool visible = (flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0;
    const bool coherent = (flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0;
    if (allowed && visible && coherent == (kind == Memory::kCoherent)) {
      return type;
    }
  }
  // Every device has coherent memory.
  throw std::runtime_error(name() +
                           " has no non-coherent memory. Try: vkstale run -- vkstale-demo");
}

void Device::set_name(VkBuffer buffer, const char* name) const {
  const auto set_object_name = reinterpret_cast<PFN_vkSetDebugUtilsObjectNameEXT>(
      vkGetInstanceProcAddr(instance_, "vkSetDebugUtilsObjectNameEXT"));
  const VkDebugUtilsObjectNameInfoEXT info{
      .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT,
      .objectType = VK_OBJECT_TYPE_BUFFER,
      .objectHandle = reinterpret_cast<uint64_t>(buffer),
      .pObjectName = name};
  check(set_object_name(device_, &info), "vkSetDebugUtilsObjectNameEXT");
}

VkCommandBuffer Device::record_copy(VkBuffer from, VkBuffer to) const {
  const VkCommandBufferAllocateInfo info{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                         .commandPool = pool_,
                                         .commandBufferCount = 1};
  VkCommandBuffer commands = VK_NULL_HANDLE;
  check(vkAllocateCommandBuffers(device_, &info, &commands), "vkAllocateCommandBuffers");

  const VkCommandBufferBeginInfo begin{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  const VkBufferCopy region{.size = sizeof(uint32_t)};
  const VkMemoryBarrier to_host{.sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER,
                                .srcAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
                                .dstAccessMask = VK_ACCESS_HOST_READ_BIT};
  check(vkBeginCommandBuffer(commands, &begin), "vkBeginCommandBuffer");
  vkCmdCopyBuffer(commands, from, to, 1, &region);
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_HOST_BIT, 0, 1,
                       &to_host, 0, nullptr, 0, nullptr);
  check(vkEndCommandBuffer(commands), "vkEndCommandBuffer");
  return commands;
}

void Device::copy_and_wait(VkBuffer from, VkBuffer to) const {
  VkCommandBuffer commands = record_copy(from, to);
  const VkSubmitInfo submit{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                            .commandBufferCount = 1,
                            .pCommandBuffers = &commands};
  check(vkQueueSubmit(queue_, 1, &submit, VK_NULL_HANDLE), "vkQueueSubmit");
  check(vkQueueWaitIdle(queue_), "vkQueueWaitIdle");
  vkFreeCommandBuffers(device_, pool_, 1, &commands);
}

Buffer::Buffer(const Device& device, const char* name, Memory kind) {
  VkDevice owner = device.handle();
  const VkBufferCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
      .size = sizeof(uint32_t),
      .usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  check(vkCreateBuffer(owner, &info, nullptr, &buffer_), "vkCreateBuffer");
  cleanup_.add([this, owner] { vkDestroyBuffer(owner, buffer_, nullptr); });
  device.set_name(buffer_, name);

  VkMemoryRequirements needs;
  vkGetBufferMemoryRequirements(owner, buffer_, &needs);
  const VkMemoryAllocateInfo allocation{
      .sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
      .allocationSize = needs.size,
      .memoryTypeIndex = device.find_memory_type(needs.memoryTypeBits, kind)};
  check(vkAllocateMemory(owner, &allocation, nullptr, &memory_), "vkAllocateMemory");
  cleanup_.add([this, owner] { vkFreeMemory(owner, memory_, nullptr); });

  check(vkBindBufferMemory(owner, buffer_, memory_, 0), "vkBindBufferMemory");
  check(vkMapMemory(owner, memory_, 0, VK_WHOLE_SIZE, 0, &mapped_), "vkMapMemory");
}

VkMappedMemoryRange Buffer::whole_range() const {
  return {.sType = VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, .memory = memory_, .size = VK_WHOLE_SIZE};
}

}  // namespace demo

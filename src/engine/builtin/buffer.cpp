#include "engine/builtin/buffer.hpp"

#include <fmt/core.h>

#include "engine/builtin/device.hpp"
#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/limits.hpp"
#include "engine/builtin/memory.hpp"
#include "engine/builtin/misuse.hpp"
#include "engine/builtin/unsupported.hpp"

namespace vkstale::builtin {
namespace {

VkMemoryRequirements requirements_for(VkDeviceSize size) {
  return {size, kBufferAlignment, kMemoryTypeBits};
}

void get_requirements(VkDevice, VkBuffer buffer, VkMemoryRequirements* out) {
  *out = requirements_for(Buffer::from(buffer).size());
}

void get_requirements2(VkDevice, const VkBufferMemoryRequirementsInfo2* info,
                       VkMemoryRequirements2* out) {
  write_requirements(requirements_for(Buffer::from(info->buffer).size()), *out);
}

void get_device_requirements(VkDevice, const VkDeviceBufferMemoryRequirements* info,
                             VkMemoryRequirements2* out) {
  write_requirements(requirements_for(info->pCreateInfo->size), *out);
}

void bind(Buffer& buffer, VkDeviceMemory memory, VkDeviceSize offset) {
  buffer.bind(Memory::from(memory).place(offset, buffer.size(), "None-10741"));
}

VkResult bind_memory(VkDevice device, VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
  return report_misuse(device, "vkBindBufferMemory",
                       [&] { bind(Buffer::from(buffer), memory, offset); });
}

VkResult bind_memory2(VkDevice device, uint32_t count, const VkBindBufferMemoryInfo* infos) {
  return report_misuse(device, "VkBindBufferMemoryInfo", [&] {
    for (const VkBindBufferMemoryInfo& info : std::span(infos, count)) {
      bind(Buffer::from(info.buffer), info.memory, info.memoryOffset);
    }
  });
}

}  // namespace

// Any usage is welcome: an allocator's test makes vertex buffers that it never draws from.
Buffer::Buffer(const VkBufferCreateInfo& info) : size_(info.size) {
  if (info.flags != 0) {
    throw VulkanError(refuse("vkCreateBuffer with flags"));
  }
  if (size_ > kMaxResourceSize) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
}

std::byte* Buffer::locate(VkDeviceSize offset, VkDeviceSize size, const BufferRules& rules) const {
  if (data_ == nullptr) {
    throw Misuse{rules.bound, fmt::format("{} is not bound to memory", rules.role)};
  }
  if (offset >= size_ || size > size_ - offset) {
    throw Misuse{offset >= size_ ? rules.offset : rules.size,
                 fmt::format("{} bytes at offset {} reach outside {}, which has {} bytes", size,
                             offset, rules.role, size_)};
  }
  return data_ + offset;
}

EntryPoints buffer_entry_points() {
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkCreateBuffer, create_child<Buffer>),
      VKSTALE_BUILTIN_ENTRY(vkDestroyBuffer, destroy_child<Buffer>),
      VKSTALE_BUILTIN_ENTRY(vkGetBufferMemoryRequirements, get_requirements),
      VKSTALE_BUILTIN_ENTRY(vkGetBufferMemoryRequirements2, get_requirements2,
                            VK_KHR_GET_MEMORY_REQUIREMENTS_2_EXTENSION_NAME),
      VKSTALE_BUILTIN_ENTRY(vkGetDeviceBufferMemoryRequirements, get_device_requirements,
                            VK_KHR_MAINTENANCE_4_EXTENSION_NAME),
      VKSTALE_BUILTIN_ENTRY(vkBindBufferMemory, bind_memory),
      VKSTALE_BUILTIN_ENTRY(vkBindBufferMemory2, bind_memory2, VK_KHR_BIND_MEMORY_2_EXTENSION_NAME),
  };
  return table;
}

}  // namespace vkstale::builtin

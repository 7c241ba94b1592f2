#include "engine/builtin/memory.hpp"

#include <fmt/core.h>
#include <sys/mman.h>

#include "engine/builtin/device.hpp"
#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/limits.hpp"
#include "engine/builtin/misuse.hpp"
#include "vk/chain.hpp"

namespace vkstale::builtin {
namespace {

bool is_importable(VkExternalMemoryHandleTypeFlagBits type) {
  return type == VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
}

std::byte* map_pages(VkDeviceSize size) {
  if (size > std::min<VkDeviceSize>(kMaxResourceSize, SIZE_MAX)) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
  void* pages = mmap(nullptr, size, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (pages == MAP_FAILED) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
  return static_cast<std::byte*>(pages);
}

VkResult map_memory(VkDevice, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize,
                    VkMemoryMapFlags, void** data) {
  *data = Memory::from(memory).data() + offset;
  return VK_SUCCESS;
}

// The one memory type is coherent, and always mapped.
void unmap_memory(VkDevice, VkDeviceMemory) {}

VkResult flush_or_invalidate(VkDevice, uint32_t, const VkMappedMemoryRange*) {
  return VK_SUCCESS;
}

// Only lazily allocated memory has a commitment.
void get_commitment(VkDevice, VkDeviceMemory, VkDeviceSize* committed) {
  *committed = 0;
}

VkResult get_host_pointer_properties(VkDevice, VkExternalMemoryHandleTypeFlagBits type, const void*,
                                     VkMemoryHostPointerPropertiesEXT* out) {
  if (!is_importable(type)) {
    return VK_ERROR_INVALID_EXTERNAL_HANDLE;
  }
  out->memoryTypeBits = kMemoryTypeBits;
  return VK_SUCCESS;
}

}  // namespace

Memory::Memory(const VkMemoryAllocateInfo& info) : size_(info.allocationSize) {
  const auto* host = find_in_chain<VkImportMemoryHostPointerInfoEXT>(info.pNext);
  imported_ = host != nullptr && host->handleType != 0;
  if (!imported_) {
    data_ = map_pages(size_);
  } else if (is_importable(host->handleType) && host->pHostPointer != nullptr) {
    data_ = static_cast<std::byte*>(host->pHostPointer);
  } else {
    throw VulkanError(VK_ERROR_INVALID_EXTERNAL_HANDLE);
  }
}

Memory::~Memory() {
  if (!imported_) {
    munmap(data_, size_);
  }
}

std::byte* Memory::place(VkDeviceSize offset, VkDeviceSize size, std::string_view rule) const {
  if (offset > size_ || size > size_ - offset) {
    throw Misuse{
        rule, fmt::format("a resource of {} bytes does not fit at offset {} of memory of {} bytes",
                          size, offset, size_)};
  }
  return data_ + offset;
}

VkExternalMemoryProperties external_memory_properties(VkExternalMemoryHandleTypeFlagBits type) {
  VkExternalMemoryProperties properties{};
  properties.compatibleHandleTypes = type;
  if (is_importable(type)) {
    properties.externalMemoryFeatures = VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT;
  }
  return properties;
}

void write_requirements(const VkMemoryRequirements& requirements, VkMemoryRequirements2& out) {
  out.memoryRequirements = requirements;
  if (auto* dedicated = find_in_chain<VkMemoryDedicatedRequirements>(out.pNext)) {
    dedicated->prefersDedicatedAllocation = VK_FALSE;
    dedicated->requiresDedicatedAllocation = VK_FALSE;
  }
}

EntryPoints memory_entry_points() {
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkAllocateMemory, create_child<Memory>),
      VKSTALE_BUILTIN_ENTRY(vkFreeMemory, destroy_child<Memory>),
      VKSTALE_BUILTIN_ENTRY(vkMapMemory, map_memory),
      VKSTALE_BUILTIN_ENTRY(vkUnmapMemory, unmap_memory),
      VKSTALE_BUILTIN_ENTRY(vkFlushMappedMemoryRanges, flush_or_invalidate),
      VKSTALE_BUILTIN_ENTRY(vkInvalidateMappedMemoryRanges, flush_or_invalidate),
      VKSTALE_BUILTIN_ENTRY(vkGetDeviceMemoryCommitment, get_commitment),
      VKSTALE_BUILTIN_ENTRY(vkGetMemoryHostPointerPropertiesEXT, get_host_pointer_properties),
  };
  return table;
}

}  // namespace vkstale::builtin

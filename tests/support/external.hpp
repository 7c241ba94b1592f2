// Memory that is shared through opaque file descriptors.
#pragma once

#include "base/file_descriptor.hpp"
#include "tests/support/resources.hpp"

namespace vkstale::test {

inline constexpr auto kOpaqueFd = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;

inline Memory exportable_memory(const Device& device, VkDeviceSize size,
                                MemoryKind kind = MemoryKind::kNonCoherent) {
  const VkExportMemoryAllocateInfo info{VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO, nullptr,
                                        kOpaqueFd};
  return {device, size, kind, &info};
}

inline FileDescriptor export_fd(const Device& device, VkDeviceMemory memory) {
  const VkMemoryGetFdInfoKHR info{VK_STRUCTURE_TYPE_MEMORY_GET_FD_INFO_KHR, nullptr, memory,
                                  kOpaqueFd};
  int fd = -1;
  VK_CHECK(VK_FUNCTION(device, vkGetMemoryFdKHR)(device, &info, &fd));
  return FileDescriptor(fd);
}

// Takes `fd` only if the import succeeds, as Vulkan does.
inline Memory imported_memory(const Device& device, FileDescriptor&& fd, VkDeviceSize size,
                              MemoryKind kind = MemoryKind::kNonCoherent) {
  const VkImportMemoryFdInfoKHR info{VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR, nullptr,
                                     kOpaqueFd, fd.get()};
  Memory memory(device, size, kind, &info);
  fd.release();
  return memory;
}

// A buffer over the whole of memory that is exported or imported.
inline Buffer external_buffer(const Device& device, const Memory& memory,
                              VkExternalMemoryHandleTypeFlags handle_type = kOpaqueFd) {
  const VkExternalMemoryBufferCreateInfo info{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO,
                                              nullptr, handle_type};
  Buffer buffer(device, memory.size(), kTransferUsage, &info);
  buffer.bind(memory);
  return buffer;
}

}  // namespace vkstale::test

// What the examples start from. The tests' harness stands in for a program's own set-up code.
#pragma once

#include <optional>

#include "tests/support/commands.hpp"

class Scene {
  vkstale::test::Device owner_{{.layers = false}};
  vkstale::test::MappedBuffer mapped_{owner_, 4096};
  vkstale::test::MappedBuffer coherent_{owner_, 4096, vkstale::test::MemoryKind::kCoherent};
  std::optional<vkstale::test::Buffer> staging_;
  vkstale::test::Commands recording_{owner_};
  vkstale::test::Fence fence_{owner_};

  VkDeviceMemory allocate_staging(VkDeviceSize size, uint32_t type) {
    staging_.emplace(owner_, size, vkstale::test::kTransferUsage);
    const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr,
                                    staging_->requirements().size, type};
    VkDeviceMemory memory = VK_NULL_HANDLE;
    VK_CHECK(vkAllocateMemory(device, &info, nullptr, &memory));
    staging_->bind(memory);
    return memory;
  }

 public:
  // A range of the memory, in bytes.
  VkMappedMemoryRange range(VkDeviceSize offset, VkDeviceSize size) const {
    return mapped_.range(offset, size);
  }

  // Each of these two submits a command and a barrier to the host, and waits.
  uint32_t device_reads(VkDeviceSize index) const {
    return seen_by_device(owner_, buffer, 4 * index);
  }
  void device_writes(VkDeviceSize index, uint32_t value) const {
    fill_on_device(owner_, buffer, value, 4 * index, 4);
  }

  void submit_commands_and_wait() { recording_.run(); }

  // Each of the next three submits a command and a barrier to the host, and does not wait. The
  // submission signals `fence`. An index is that of a word of the coherent memory.
  void submit_copy(VkDeviceSize from, VkDeviceSize to) {
    recording_.copy(coherent_, coherent_, 4, 4 * from, 4 * to).host_barrier();
    recording_.submit({.fence = fence});
  }
  void submit_write(VkDeviceSize index, uint32_t value) {
    recording_.fill(coherent_, value, 4 * index, 4).host_barrier();
    recording_.submit({.fence = fence});
  }
  // Copies `value` from new memory, which the caller must free.
  VkDeviceMemory submit_upload(VkDeviceSize index, uint32_t value) {
    VkDeviceMemory memory = allocate_staging(4, uncached_type);
    *map(memory) = value;

    recording_.copy(*staging_, coherent_, 4, 0, 4 * index).host_barrier();
    recording_.submit({.fence = fence});
    return memory;
  }

  // New memory, which the caller must free. The device fills it with `value`, and the host waits.
  VkDeviceMemory device_fills_new_memory(VkDeviceSize size, uint32_t type, uint32_t value) {
    VkDeviceMemory memory = allocate_staging(size, type);
    fill_on_device(owner_, *staging_, value);
    return memory;
  }
  uint32_t* map(VkDeviceMemory memory, VkDeviceSize offset = 0,
                VkDeviceSize size = VK_WHOLE_SIZE) const {
    void* mapped = nullptr;
    VK_CHECK(vkMapMemory(device, memory, offset, size, 0, &mapped));
    return static_cast<uint32_t*>(mapped);
  }

  VkDevice device = owner_;
  uint32_t uncached_type = owner_.memory_type(vkstale::test::MemoryKind::kCoherent);
  uint32_t cached_type = owner_.memory_type(vkstale::test::MemoryKind::kNonCoherent);
  // 4096 bytes of non-coherent memory with 64-byte atoms, and their mapping.
  VkBuffer buffer = mapped_;
  uint32_t* words = reinterpret_cast<uint32_t*>(mapped_.at());
  // 4096 bytes of coherent memory, and their mapping.
  VkDeviceMemory coherent_memory = coherent_;
  VkBuffer coherent_buffer = coherent_;
  uint32_t* coherent_words = reinterpret_cast<uint32_t*>(coherent_.at());
  VkCommandBuffer commands = recording_;
  VkFence fence = fence_;
};

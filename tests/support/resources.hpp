// Memory, buffers and images. Every offset and size is in bytes.
#pragma once

#include <cstddef>
#include <vector>

#include "tests/support/device.hpp"

namespace vkstale::test {

using Words = std::vector<uint32_t>;

class Memory {
 public:
  // `next` is chained to VkMemoryAllocateInfo.
  Memory(const Device& device, VkDeviceSize size, MemoryKind kind = MemoryKind::kNonCoherent,
         const void* next = nullptr);
  Memory(const Device& device, const VkMemoryAllocateInfo& info,
         const VkAllocationCallbacks* allocator = nullptr);

  operator VkDeviceMemory() const { return memory_; }
  VkDeviceSize size() const { return size_; }

  std::byte* map(VkDeviceSize offset = 0, VkDeviceSize size = VK_WHOLE_SIZE);
  void unmap();
  // These two need VK_EXT_map_memory_placed.
  std::byte* map_at(void* address, VkDeviceSize offset = 0, VkDeviceSize size = VK_WHOLE_SIZE);
  void unmap_and_reserve();

  VkMappedMemoryRange range(VkDeviceSize offset = 0, VkDeviceSize size = VK_WHOLE_SIZE) const;
  void flush(VkDeviceSize offset = 0, VkDeviceSize size = VK_WHOLE_SIZE) const;
  void invalidate(VkDeviceSize offset = 0, VkDeviceSize size = VK_WHOLE_SIZE) const;

  // Accesses through the current mapping. Offsets count from the start of the memory object, and
  // VK_WHOLE_SIZE ends at its end. read() and write() are one access of one word.
  std::byte* at(VkDeviceSize offset = 0) const { return mapped_ + (offset - mapped_offset_); }
  uint32_t read(VkDeviceSize offset) const;
  void write(VkDeviceSize offset, uint32_t value) const;
  Words words(VkDeviceSize offset = 0, VkDeviceSize size = VK_WHOLE_SIZE) const;
  void fill(uint32_t value, VkDeviceSize offset = 0, VkDeviceSize size = VK_WHOLE_SIZE) const;

 private:
  size_t word_count(VkDeviceSize offset, VkDeviceSize size) const;

  const Device* device_;
  Handle<VkDeviceMemory> memory_;
  VkDeviceSize size_;
  std::byte* mapped_ = nullptr;
  VkDeviceSize mapped_offset_ = 0;
};

inline constexpr VkBufferUsageFlags kTransferUsage =
    VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
inline constexpr VkBufferUsageFlags kAnyUsage =
    kTransferUsage | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT |
    VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT | VK_BUFFER_USAGE_VERTEX_BUFFER_BIT |
    VK_BUFFER_USAGE_INDEX_BUFFER_BIT | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;

class Buffer {
 public:
  // Not yet bound. `next` is chained to VkBufferCreateInfo.
  Buffer(const Device& device, VkDeviceSize size, VkBufferUsageFlags usage = kAnyUsage,
         const void* next = nullptr);
  // Bound to `memory` at `offset`.
  Buffer(const Device& device, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
         VkBufferUsageFlags usage = kAnyUsage);

  operator VkBuffer() const { return buffer_; }
  VkMemoryRequirements requirements() const;
  void bind(VkDeviceMemory memory, VkDeviceSize offset = 0) const;

 private:
  VkDevice device_;
  Handle<VkBuffer> buffer_;
};

// Mapped memory with one buffer over all of it. It converts to either handle.
class MappedBuffer : public Memory {
 public:
  MappedBuffer(const Device& device, VkDeviceSize size, MemoryKind kind = MemoryKind::kNonCoherent,
               VkBufferUsageFlags usage = kAnyUsage);

  operator VkBuffer() const { return buffer_; }

 private:
  MappedBuffer(const Device& device, Buffer buffer, MemoryKind kind, VkBufferUsageFlags usage);

  Buffer buffer_;
};

struct ImageShape {
  uint32_t side = 16;
  VkImageTiling tiling = VK_IMAGE_TILING_OPTIMAL;
  VkImageUsageFlags usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
};

// A square image with one word for each texel, in the general layout, in memory of its own.
class Image {
 public:
  static constexpr VkFormat kFormat = VK_FORMAT_R8G8B8A8_UNORM;
  static constexpr VkImageSubresourceRange kWhole{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};

  static VkImageCreateInfo create_info(const ImageShape& shape);

  explicit Image(const Device& device, const ImageShape& shape = {},
                 MemoryKind kind = MemoryKind::kDeviceOnly);

  operator VkImage() const { return image_; }
  uint32_t side() const { return side_; }
  Memory& memory() { return memory_; }
  Handle<VkImageView> view() const;
  // For linear tiling.
  VkDeviceSize offset_of(uint32_t x, uint32_t y) const;

 private:
  VkDevice device_;
  uint32_t side_;
  Handle<VkImage> image_;
  Memory memory_;
};

VkMemoryRequirements requirements_of(VkDevice device, VkImage image);

}  // namespace vkstale::test

#include "tests/support/resources.hpp"

#include <algorithm>
#include <cstring>

#include "tests/support/commands.hpp"

namespace vkstale::test {
namespace {

const void* allocate_flags_for(VkBufferUsageFlags usage) {
  static constexpr VkMemoryAllocateFlagsInfo kAddressable{
      .sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
      .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT,
  };
  return (usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0 ? &kAddressable : nullptr;
}

}  // namespace

Memory::Memory(const Device& device, VkDeviceSize size, MemoryKind kind, const void* next)
    : Memory(device,
             {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, next, size, device.memory_type(kind)}) {}

Memory::Memory(const Device& device, const VkMemoryAllocateInfo& info,
               const VkAllocationCallbacks* allocator)
    : device_(&device),
      memory_(create(device, info, vkAllocateMemory, vkFreeMemory, allocator)),
      size_(info.allocationSize) {}

std::byte* Memory::map(VkDeviceSize offset, VkDeviceSize size) {
  void* mapped = nullptr;
  VK_CHECK(vkMapMemory(*device_, memory_, offset, size, 0, &mapped));
  mapped_offset_ = offset;
  return mapped_ = static_cast<std::byte*>(mapped);
}

void Memory::unmap() {
  vkUnmapMemory(*device_, memory_);
  mapped_ = nullptr;
}

std::byte* Memory::map_at(void* address, VkDeviceSize offset, VkDeviceSize size) {
  const VkMemoryMapPlacedInfoEXT place{.sType = VK_STRUCTURE_TYPE_MEMORY_MAP_PLACED_INFO_EXT,
                                       .pPlacedAddress = address};
  const VkMemoryMapInfoKHR info{
      .sType = VK_STRUCTURE_TYPE_MEMORY_MAP_INFO_KHR,
      .pNext = &place,
      .flags = VK_MEMORY_MAP_PLACED_BIT_EXT,
      .memory = memory_,
      .offset = offset,
      .size = size,
  };
  void* mapped = nullptr;
  VK_CHECK(VK_FUNCTION(*device_, vkMapMemory2KHR)(*device_, &info, &mapped));
  mapped_offset_ = offset;
  return mapped_ = static_cast<std::byte*>(mapped);
}

void Memory::unmap_and_reserve() {
  const VkMemoryUnmapInfoKHR info{.sType = VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO_KHR,
                                  .flags = VK_MEMORY_UNMAP_RESERVE_BIT_EXT,
                                  .memory = memory_};
  VK_CHECK(VK_FUNCTION(*device_, vkUnmapMemory2KHR)(*device_, &info));
  mapped_ = nullptr;
}

VkMappedMemoryRange Memory::range(VkDeviceSize offset, VkDeviceSize size) const {
  return {VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, memory_, offset, size};
}

void Memory::flush(VkDeviceSize offset, VkDeviceSize size) const {
  const VkMappedMemoryRange flushed = range(offset, size);
  VK_CHECK(vkFlushMappedMemoryRanges(*device_, 1, &flushed));
}

void Memory::invalidate(VkDeviceSize offset, VkDeviceSize size) const {
  const VkMappedMemoryRange invalidated = range(offset, size);
  VK_CHECK(vkInvalidateMappedMemoryRanges(*device_, 1, &invalidated));
}

// Some tests put a word across the end of a page.
using UnalignedWord [[gnu::aligned(1)]] = uint32_t;

uint32_t Memory::read(VkDeviceSize offset) const {
  return *reinterpret_cast<const volatile UnalignedWord*>(at(offset));
}

void Memory::write(VkDeviceSize offset, uint32_t value) const {
  *reinterpret_cast<volatile UnalignedWord*>(at(offset)) = value;
}

Words Memory::words(VkDeviceSize offset, VkDeviceSize size) const {
  Words copy(word_count(offset, size));
  std::memcpy(copy.data(), at(offset), copy.size() * sizeof(uint32_t));
  return copy;
}

void Memory::fill(uint32_t value, VkDeviceSize offset, VkDeviceSize size) const {
  std::fill_n(reinterpret_cast<uint32_t*>(at(offset)), word_count(offset, size), value);
}

size_t Memory::word_count(VkDeviceSize offset, VkDeviceSize size) const {
  return (size == VK_WHOLE_SIZE ? size_ - offset : size) / sizeof(uint32_t);
}

Buffer::Buffer(const Device& device, VkDeviceSize size, VkBufferUsageFlags usage, const void* next)
    : device_(device) {
  const VkBufferCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .pNext = next, .size = size, .usage = usage};
  buffer_ = create(device, info, vkCreateBuffer, vkDestroyBuffer);
}

Buffer::Buffer(const Device& device, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
               VkBufferUsageFlags usage)
    : Buffer(device, size, usage) {
  bind(memory, offset);
}

VkMemoryRequirements Buffer::requirements() const {
  VkMemoryRequirements requirements{};
  vkGetBufferMemoryRequirements(device_, buffer_, &requirements);
  return requirements;
}

void Buffer::bind(VkDeviceMemory memory, VkDeviceSize offset) const {
  VK_CHECK(vkBindBufferMemory(device_, buffer_, memory, offset));
}

MappedBuffer::MappedBuffer(const Device& device, VkDeviceSize size, MemoryKind kind,
                           VkBufferUsageFlags usage)
    : MappedBuffer(device, Buffer(device, size, usage), kind, usage) {}

MappedBuffer::MappedBuffer(const Device& device, Buffer buffer, MemoryKind kind,
                           VkBufferUsageFlags usage)
    : Memory(device, buffer.requirements().size, kind, allocate_flags_for(usage)),
      buffer_(std::move(buffer)) {
  buffer_.bind(*this);
  map();
}

VkImageCreateInfo Image::create_info(const ImageShape& shape) {
  return {
      .sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
      .imageType = VK_IMAGE_TYPE_2D,
      .format = kFormat,
      .extent = {shape.side, shape.side, 1},
      .mipLevels = 1,
      .arrayLayers = 1,
      .samples = VK_SAMPLE_COUNT_1_BIT,
      .tiling = shape.tiling,
      .usage = shape.usage,
  };
}

Image::Image(const Device& device, const ImageShape& shape, MemoryKind kind)
    : device_(device),
      side_(shape.side),
      image_(create(device, create_info(shape), vkCreateImage, vkDestroyImage)),
      memory_(device, requirements_of(device, image_).size, kind) {
  VK_CHECK(vkBindImageMemory(device, image_, memory_, 0));
  Commands(device).make_general(image_).run();
}

Handle<VkImageView> Image::view() const {
  const VkImageViewCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
      .image = image_,
      .viewType = VK_IMAGE_VIEW_TYPE_2D,
      .format = kFormat,
      .subresourceRange = kWhole,
  };
  return create(device_, info, vkCreateImageView, vkDestroyImageView);
}

VkDeviceSize Image::offset_of(uint32_t x, uint32_t y) const {
  const VkImageSubresource subresource{VK_IMAGE_ASPECT_COLOR_BIT};
  VkSubresourceLayout layout{};
  vkGetImageSubresourceLayout(device_, image_, &subresource, &layout);
  return layout.offset + y * layout.rowPitch + x * sizeof(uint32_t);
}

VkMemoryRequirements requirements_of(VkDevice device, VkImage image) {
  VkMemoryRequirements requirements{};
  vkGetImageMemoryRequirements(device, image, &requirements);
  return requirements;
}

}  // namespace vkstale::test

// Transfer commands on device addresses: logs which bytes each will read or write.
#include <cstring>

#include "icd/entry_points.hpp"
#include "icd/transfer.hpp"

namespace vkstale::icd {
namespace {

void log_address_copy(Transfer& copy, VkDeviceAddress source, VkDeviceAddress target,
                      VkDeviceSize size) {
  copy.bytes(Access::kRead, copy.at_address(source), {.row_bytes = size});
  copy.bytes(Access::kWrite, copy.at_address(target), {.row_bytes = size});
}

void copy_memory(VkCommandBuffer handle, const newer::MemoryCopy* info) {
  Transfer copy(handle, "vkCmdCopyMemoryKHR");
  for (const newer::MemoryRegion& region : std::span(info->pRegions, info->regionCount)) {
    log_address_copy(copy, region.srcRange.address, region.dstRange.address, region.srcRange.size);
  }
  copy.engine().CmdCopyMemory(handle, info);
}

// `kAccess` is what happens to the memory.
template <auto kCommand, Access kAccess>
void copy_memory_and_image(VkCommandBuffer handle, const newer::MemoryImageCopy* info) {
  Transfer copy(
      handle, kAccess == Access::kRead ? "vkCmdCopyMemoryToImageKHR" : "vkCmdCopyImageToMemoryKHR");
  for (const newer::MemoryImageRegion& region : std::span(info->pRegions, info->regionCount)) {
    if (region.pNext != nullptr) {
      copy.unknown_read();
      continue;
    }
    copy.between_bytes_and_image(kAccess, copy.at_address(region.addressRange.address),
                                 region.addressRowLength, region.addressImageHeight,
                                 image_box(info->image, region));
  }
  (copy.engine().*kCommand)(handle, info);
}

void fill_memory(VkCommandBuffer handle, const newer::AddressRange* target, VkFlags flags,
                 uint32_t value) {
  Transfer fill(handle, "vkCmdFillMemoryKHR");
  fill.bytes(Access::kWrite, fill.at_address(target->address), {.row_bytes = target->size});
  fill.engine().CmdFillMemory(handle, target, flags, value);
}

void update_memory(VkCommandBuffer handle, const newer::AddressRange* target, VkFlags flags,
                   VkDeviceSize size, const void* data) {
  Transfer update(handle, "vkCmdUpdateMemoryKHR");
  update.bytes(Access::kWrite, update.at_address(target->address), {.row_bytes = size});
  update.engine().CmdUpdateMemory(handle, target, flags, size, data);
}

// The read of the regions themselves is certain. What they hold is known at the submit only if no
// earlier command can write them.
template <typename Region, typename Info>
void log_indirect_copy(VkCommandBuffer handle, const char* command, const Info& info,
                       VkImage image) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  const bool is_first = !buffer.log.order.has_work() && buffer.log.steps.empty();
  const IndirectCopy indirect{command,
                              info.copyAddressRange.address,
                              {.row_bytes = sizeof(Region),
                               .row_pitch = info.copyAddressRange.stride,
                               .rows = info.copyCount},
                              image};
  Transfer copy(handle, command);
  copy.bytes(Access::kRead, copy.at_address(indirect.address), indirect.regions);
  if (is_first) {
    buffer.leading_copy = indirect;
  } else if (buffer.device.checker.resources().any_checked()) {
    copy.unknown_read();
  }
}

void copy_memory_indirect(VkCommandBuffer handle, const newer::IndirectMemoryCopy* info) {
  log_indirect_copy<newer::IndirectMemoryRegion>(handle, "vkCmdCopyMemoryIndirectKHR", *info,
                                                 VK_NULL_HANDLE);
  CommandBuffer::of(handle).device.call.CmdCopyMemoryIndirect(handle, info);
}

void copy_memory_to_image_indirect(VkCommandBuffer handle, const newer::IndirectImageCopy* info) {
  log_indirect_copy<newer::IndirectImageRegion>(handle, "vkCmdCopyMemoryToImageIndirectKHR", *info,
                                                info->dstImage);
  CommandBuffer::of(handle).device.call.CmdCopyMemoryToImageIndirect(handle, info);
}

template <typename Region>
Region read_region(const std::byte* bytes) {
  Region region;
  std::memcpy(&region, bytes, sizeof(region));
  return region;
}

void log_indirect_region(Transfer& copy, VkImage target, const std::byte* bytes) {
  if (target == VK_NULL_HANDLE) {
    const auto region = read_region<newer::IndirectMemoryRegion>(bytes);
    log_address_copy(copy, region.srcAddress, region.dstAddress, region.size);
    return;
  }
  // In a 3D image the command's layers stand for slices, which we do not follow.
  const Resource* image = copy.find(target);
  if (image == nullptr || image->is_3d) {
    copy.unknown_read();
    return;
  }
  const auto region = read_region<newer::IndirectImageRegion>(bytes);
  copy.between_bytes_and_image(Access::kRead, copy.at_address(region.srcAddress),
                               region.bufferRowLength, region.bufferImageHeight,
                               image_box(target, region));
}

constexpr EntryPoint kAddressCopyTable[] = {
    {"vkCmdCopyImageToMemory",
     erased<copy_memory_and_image<&DeviceDispatch::CmdCopyImageToMemory, Access::kWrite>>},
    {"vkCmdCopyMemory", erased<copy_memory>},
    {"vkCmdCopyMemoryIndirect", erased<copy_memory_indirect>},
    {"vkCmdCopyMemoryToImage",
     erased<copy_memory_and_image<&DeviceDispatch::CmdCopyMemoryToImage, Access::kRead>>},
    {"vkCmdCopyMemoryToImageIndirect", erased<copy_memory_to_image_indirect>},
    {"vkCmdFillMemory", erased<fill_memory>},
    {"vkCmdUpdateMemory", erased<update_memory>},
};

}  // namespace

void IndirectCopy::log_regions(Device& device, CommandLog& log) const {
  Transfer copy(device, log, command);
  const std::optional<Resource::Place> place = device.checker.resources().place_at(address);
  CheckedAllocation* memory =
      place ? device.checker.allocations().find(place->memory.handle) : nullptr;
  if (!place || memory == nullptr || end_of(regions) > place->bytes.size()) {
    copy.unknown_read();
    return;
  }
  const std::byte* device_bytes = memory->is_host_import()
                                      ? memory->engine_address()
                                      : memory->unguarded_address(Side::kDevice);
  for (uint64_t row = 0; row < regions.rows; ++row) {
    log_indirect_region(copy, image, device_bytes + place->bytes.begin + row * regions.row_pitch);
  }
}

constinit const EntryPoints kAddressCopyEntryPoints = kAddressCopyTable;

}  // namespace vkstale::icd

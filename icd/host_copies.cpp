// Host image copies. The specification has the texels that one touches act as if their memory were
// coherent. The rest of the image still needs its flushes and invalidates.
#include "icd/entry_points.hpp"
#include "icd/transfer.hpp"

namespace vkstale::icd {
namespace {

// Logs all of an image's memory, for a copy whose bytes we cannot tell.
void log_whole_image(Transfer& copy, VkImage handle) {
  if (const Resource* image = copy.find(handle)) {
    for (const Resource::Place& place : image->places) {
      copy.bytes(Access::kWrite, place, {.row_bytes = place.bytes.size()});
    }
  }
}

// A copy with VK_HOST_IMAGE_COPY_MEMCPY_BIT, the only flag so far, may move padding too.
bool has_known_bytes(const Transfer& copy, VkFlags flags, VkImage handle,
                     VkImageAspectFlags aspect) {
  const Resource* image = copy.find(handle);
  return flags == 0 && image != nullptr && image->is_linear &&
         image_texel_block(image->format, aspect).has_value();
}

template <auto kCopy, Access kAccess>
VkResult copy_on_host(VkDevice handle, const newer::HostImageCopy* info) {
  Device& device = Device::of(handle);
  return to_result([&] {
    CommandLog log;
    Transfer copy(device, log, nullptr);
    for (const newer::HostImageRegion& region : std::span(info->pRegions, info->regionCount)) {
      if (!has_known_bytes(copy, info->flags, info->image, region.imageSubresource.aspectMask)) {
        log_whole_image(copy, info->image);
        break;
      }
      copy.texels(kAccess, image_box(info->image, region));
    }
    device.checker.access_coherently(log,
                                     [&] { throw_if_failed((device.call.*kCopy)(handle, info)); });
  });
}

VkResult copy_image_on_host(VkDevice handle, const newer::HostImageToImageCopy* info) {
  Device& device = Device::of(handle);
  return to_result([&] {
    CommandLog log;
    Transfer copy(device, log, nullptr);
    bool source_known = true;
    bool target_known = true;
    for (const VkImageCopy2& region : std::span(info->pRegions, info->regionCount)) {
      copy.between_images(source_box(info->srcImage, region), target_box(info->dstImage, region));
      source_known &=
          has_known_bytes(copy, info->flags, info->srcImage, region.srcSubresource.aspectMask);
      target_known &=
          has_known_bytes(copy, info->flags, info->dstImage, region.dstSubresource.aspectMask);
    }
    if (!source_known) {
      log_whole_image(copy, info->srcImage);
    }
    if (!target_known) {
      log_whole_image(copy, info->dstImage);
    }
    device.checker.access_coherently(
        log, [&] { throw_if_failed(device.call.CopyImageToImage(handle, info)); });
  });
}

constexpr EntryPoint kHostCopyTable[] = {
    {"vkCopyImageToImage", erased<copy_image_on_host>},
    {"vkCopyImageToMemory",
     erased<copy_on_host<&DeviceDispatch::CopyImageToMemory, Access::kRead>>},
    {"vkCopyMemoryToImage",
     erased<copy_on_host<&DeviceDispatch::CopyMemoryToImage, Access::kWrite>>},
};

}  // namespace

constinit const EntryPoints kHostCopyEntryPoints = kHostCopyTable;

}  // namespace vkstale::icd

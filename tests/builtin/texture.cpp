#include "tests/builtin/texture.hpp"

namespace vkstale::test {
namespace {

VkBufferCopy2 upgrade(const VkBufferCopy& old) {
  return {VK_STRUCTURE_TYPE_BUFFER_COPY_2, nullptr, old.srcOffset, old.dstOffset, old.size};
}

VkImageCopy2 upgrade(const VkImageCopy& old) {
  return {VK_STRUCTURE_TYPE_IMAGE_COPY_2,
          nullptr,
          old.srcSubresource,
          old.srcOffset,
          old.dstSubresource,
          old.dstOffset,
          old.extent};
}

VkBufferImageCopy2 upgrade(const VkBufferImageCopy& old) {
  return {VK_STRUCTURE_TYPE_BUFFER_IMAGE_COPY_2,
          nullptr,
          old.bufferOffset,
          old.bufferRowLength,
          old.bufferImageHeight,
          old.imageSubresource,
          old.imageOffset,
          old.imageExtent};
}

// Completes `info` with the regions, and records it.
template <typename Info, typename Region>
void record(void (*command)(VkCommandBuffer, const Info*), VkCommandBuffer commands, Info info,
            const std::vector<Region>& regions) {
  std::vector<decltype(upgrade(Region{}))> upgraded;
  upgraded.reserve(regions.size());
  for (const Region& region : regions) {
    upgraded.push_back(upgrade(region));
  }
  info.regionCount = upgraded.size();
  info.pRegions = upgraded.data();
  command(commands, &info);
}

}  // namespace

Texture::Texture(const Device& device, const TextureShape& shape, MemoryKind kind)
    : image_(create(device, shape.create_info(), vkCreateImage, vkDestroyImage)),
      memory_(device, requirements_of(device, image_).size, kind) {
  VK_CHECK(vkBindImageMemory(device, image_, memory_, 0));
  const VkImageMemoryBarrier2 transition{
      .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER_2,
      .dstStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
      .newLayout = kGeneral,
      .image = image_,
      .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, shape.levels, 0, shape.layers},
  };
  const VkDependencyInfo dependency{.sType = VK_STRUCTURE_TYPE_DEPENDENCY_INFO,
                                    .imageMemoryBarrierCount = 1,
                                    .pImageMemoryBarriers = &transition};
  Commands commands(device);
  vkCmdPipelineBarrier2(commands, &dependency);
  commands.run();
}

void Copier::copy(VkBuffer from, VkBuffer to, const std::vector<VkBufferCopy>& regions) const {
  if (second_generation) {
    record(vkCmdCopyBuffer2, commands, {VK_STRUCTURE_TYPE_COPY_BUFFER_INFO_2, nullptr, from, to},
           regions);
  } else {
    vkCmdCopyBuffer(commands, from, to, regions.size(), regions.data());
  }
}

void Copier::copy(VkImage from, VkImage to, const std::vector<VkImageCopy>& regions) const {
  if (second_generation) {
    record(vkCmdCopyImage2, commands,
           {VK_STRUCTURE_TYPE_COPY_IMAGE_INFO_2, nullptr, from, kGeneral, to, kGeneral}, regions);
  } else {
    vkCmdCopyImage(commands, from, kGeneral, to, kGeneral, regions.size(), regions.data());
  }
}

void Copier::copy(VkBuffer from, VkImage to, const std::vector<VkBufferImageCopy>& regions) const {
  if (second_generation) {
    record(vkCmdCopyBufferToImage2, commands,
           {VK_STRUCTURE_TYPE_COPY_BUFFER_TO_IMAGE_INFO_2, nullptr, from, to, kGeneral}, regions);
  } else {
    vkCmdCopyBufferToImage(commands, from, to, kGeneral, regions.size(), regions.data());
  }
}

void Copier::copy(VkImage from, VkBuffer to, const std::vector<VkBufferImageCopy>& regions) const {
  if (second_generation) {
    record(vkCmdCopyImageToBuffer2, commands,
           {VK_STRUCTURE_TYPE_COPY_IMAGE_TO_BUFFER_INFO_2, nullptr, from, kGeneral, to}, regions);
  } else {
    vkCmdCopyImageToBuffer(commands, from, kGeneral, to, regions.size(), regions.data());
  }
}

}  // namespace vkstale::test

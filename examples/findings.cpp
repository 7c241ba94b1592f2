// A wrong and a mended example of each finding, as docs/findings.md shows them. Try:
//
//   vkstale run -- build/tests/programs/findings missing-flush wrong
#include <cstring>
#include <iostream>
#include <string_view>
#include <vector>

#include "examples/scene.hpp"

namespace {

uint32_t missing_flush(Scene& scene) {
  scene.words[0] = 42;
  return scene.device_reads(0);
}

uint32_t missing_flush_mended(Scene& scene) {
  scene.words[0] = 42;
  const VkMappedMemoryRange written = scene.range(0, 64);
  vkFlushMappedMemoryRanges(scene.device, 1, &written);
  return scene.device_reads(0);
}

uint32_t missing_invalidate(Scene& scene) {
  scene.device_writes(0, 42);
  return scene.words[0];
}

uint32_t missing_invalidate_mended(Scene& scene) {
  scene.device_writes(0, 42);
  const VkMappedMemoryRange result = scene.range(0, 64);
  vkInvalidateMappedMemoryRanges(scene.device, 1, &result);
  return scene.words[0];
}

uint32_t lost_host_write(Scene& scene) {
  scene.words[16] = 2;  // For the next submission.
  scene.device_writes(0, 40);
  const VkMappedMemoryRange everything = scene.range(0, VK_WHOLE_SIZE);
  vkInvalidateMappedMemoryRanges(scene.device, 1, &everything);
  return scene.words[0] + scene.words[16];
}

uint32_t lost_host_write_mended(Scene& scene) {
  scene.words[16] = 2;
  scene.device_writes(0, 40);
  const VkMappedMemoryRange just_the_result = scene.range(0, 64);
  vkInvalidateMappedMemoryRanges(scene.device, 1, &just_the_result);
  return scene.words[0] + scene.words[16];
}

uint32_t invalid_usage(Scene& scene) {
  scene.words[25] = 42;
  const VkMappedMemoryRange unaligned = scene.range(100, 4);
  vkFlushMappedMemoryRanges(scene.device, 1, &unaligned);
  return scene.device_reads(25);
}

uint32_t invalid_usage_mended(Scene& scene) {
  scene.words[25] = 42;
  const VkDeviceSize atom = 64;  // VkPhysicalDeviceLimits::nonCoherentAtomSize
  const VkDeviceSize begin = 100 / atom * atom;
  const VkDeviceSize end = (100 + 4 + atom - 1) / atom * atom;
  const VkMappedMemoryRange aligned = scene.range(begin, end - begin);
  vkFlushMappedMemoryRanges(scene.device, 1, &aligned);
  return scene.device_reads(25);
}

uint32_t lost_device_write(Scene& scene) {
  scene.device_writes(0, 42);
  scene.words[1] = 7;  // In the same atom as the device's word.
  const VkMappedMemoryRange shared_atom = scene.range(0, 64);
  vkFlushMappedMemoryRanges(scene.device, 1, &shared_atom);
  return scene.device_reads(0);
}

uint32_t lost_device_write_mended(Scene& scene) {
  scene.device_writes(0, 42);
  scene.words[16] = 7;  // In an atom of its own.
  const VkMappedMemoryRange own_atom = scene.range(64, 64);
  vkFlushMappedMemoryRanges(scene.device, 1, &own_atom);
  return scene.device_reads(0);
}

uint32_t missing_host_barrier(Scene& scene) {
  vkCmdFillBuffer(scene.commands, scene.buffer, 0, 4, 42);
  scene.submit_commands_and_wait();
  const VkMappedMemoryRange result = scene.range(0, 64);
  vkInvalidateMappedMemoryRanges(scene.device, 1, &result);
  return scene.words[0];
}

uint32_t missing_host_barrier_mended(Scene& scene) {
  vkCmdFillBuffer(scene.commands, scene.buffer, 0, 4, 42);
  const VkMemoryBarrier to_host{
      .sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER,
      .srcAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
      .dstAccessMask = VK_ACCESS_HOST_READ_BIT,
  };
  vkCmdPipelineBarrier(scene.commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_HOST_BIT,
                       0, 1, &to_host, 0, nullptr, 0, nullptr);
  scene.submit_commands_and_wait();
  const VkMappedMemoryRange result = scene.range(0, 64);
  vkInvalidateMappedMemoryRanges(scene.device, 1, &result);
  return scene.words[0];
}

uint32_t missing_host_barrier_coherent(Scene& scene) {
  vkCmdFillBuffer(scene.commands, scene.coherent_buffer, 0, 4, 42);
  scene.submit_commands_and_wait();
  return scene.coherent_words[0];
}

uint32_t missing_host_barrier_coherent_mended(Scene& scene) {
  vkCmdFillBuffer(scene.commands, scene.coherent_buffer, 0, 4, 42);
  const VkMemoryBarrier to_host{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr,
                                VK_ACCESS_TRANSFER_WRITE_BIT, VK_ACCESS_HOST_READ_BIT};
  vkCmdPipelineBarrier(scene.commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_HOST_BIT,
                       0, 1, &to_host, 0, nullptr, 0, nullptr);
  scene.submit_commands_and_wait();
  return scene.coherent_words[0];
}

uint32_t write_in_flight(Scene& scene) {
  scene.coherent_words[0] = 42;
  scene.submit_copy(0, 16);
  scene.coherent_words[0] = 7;  // For the next frame.
  vkWaitForFences(scene.device, 1, &scene.fence, VK_TRUE, UINT64_MAX);
  return scene.coherent_words[16];
}

uint32_t write_in_flight_mended(Scene& scene) {
  scene.coherent_words[0] = 42;
  scene.submit_copy(0, 16);
  scene.coherent_words[1] = 7;  // The next frame has a word of its own.
  vkWaitForFences(scene.device, 1, &scene.fence, VK_TRUE, UINT64_MAX);
  return scene.coherent_words[16];
}

uint32_t read_in_flight(Scene& scene) {
  scene.submit_write(0, 42);
  const uint32_t result = scene.coherent_words[0];
  vkWaitForFences(scene.device, 1, &scene.fence, VK_TRUE, UINT64_MAX);
  return result;
}

uint32_t read_in_flight_mended(Scene& scene) {
  scene.submit_write(0, 42);
  vkWaitForFences(scene.device, 1, &scene.fence, VK_TRUE, UINT64_MAX);
  return scene.coherent_words[0];
}

uint32_t freed_in_use(Scene& scene) {
  VkDeviceMemory staging = scene.submit_upload(0, 42);
  vkFreeMemory(scene.device, staging, nullptr);
  vkWaitForFences(scene.device, 1, &scene.fence, VK_TRUE, UINT64_MAX);
  return scene.coherent_words[0];
}

uint32_t freed_in_use_mended(Scene& scene) {
  VkDeviceMemory staging = scene.submit_upload(0, 42);
  vkWaitForFences(scene.device, 1, &scene.fence, VK_TRUE, UINT64_MAX);
  vkFreeMemory(scene.device, staging, nullptr);
  return scene.coherent_words[0];
}

uint32_t out_of_bounds(Scene& scene) {
  vkUnmapMemory(scene.device, scene.coherent_memory);
  uint32_t* slot = scene.map(scene.coherent_memory, /*offset=*/256, /*size=*/64);
  slot[256 / 4] = 42;  // The offset once more.
  return slot[0];
}

uint32_t out_of_bounds_mended(Scene& scene) {
  vkUnmapMemory(scene.device, scene.coherent_memory);
  uint32_t* slot = scene.map(scene.coherent_memory, /*offset=*/256, /*size=*/64);
  slot[0] = 42;
  return slot[0];
}

uint32_t use_after_unmap(Scene& scene) {
  scene.coherent_words[0] = 42;
  vkUnmapMemory(scene.device, scene.coherent_memory);
  scene.map(scene.coherent_memory);
  return scene.coherent_words[0];
}

uint32_t use_after_unmap_mended(Scene& scene) {
  scene.coherent_words[0] = 42;
  vkUnmapMemory(scene.device, scene.coherent_memory);
  scene.coherent_words = scene.map(scene.coherent_memory);
  return scene.coherent_words[0];
}

uint32_t use_after_free(Scene& scene) {
  VkDeviceMemory readback = scene.device_fills_new_memory(64, scene.uncached_type, 42);
  const uint32_t* result = scene.map(readback);
  vkFreeMemory(scene.device, readback, nullptr);
  return *result;
}

uint32_t use_after_free_mended(Scene& scene) {
  VkDeviceMemory readback = scene.device_fills_new_memory(64, scene.uncached_type, 42);
  const uint32_t result = *scene.map(readback);
  vkFreeMemory(scene.device, readback, nullptr);
  return result;
}

uint32_t uncached_read(Scene& scene) {
  std::vector<uint32_t> pixels(256 * 256);
  VkDeviceMemory picture = scene.device_fills_new_memory(4 * 256 * 256, scene.uncached_type, 42);
  std::memcpy(pixels.data(), scene.map(picture), 4 * pixels.size());
  vkFreeMemory(scene.device, picture, nullptr);
  return pixels.back();
}

uint32_t uncached_read_mended(Scene& scene) {
  std::vector<uint32_t> pixels(256 * 256);
  VkDeviceMemory picture = scene.device_fills_new_memory(4 * 256 * 256, scene.cached_type, 42);
  const uint32_t* mapped = scene.map(picture);
  const VkMappedMemoryRange all{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, picture, 0,
                                VK_WHOLE_SIZE};
  vkInvalidateMappedMemoryRanges(scene.device, 1, &all);
  std::memcpy(pixels.data(), mapped, 4 * pixels.size());
  vkFreeMemory(scene.device, picture, nullptr);
  return pixels.back();
}

struct Example {
  std::string_view finding;
  uint32_t (*wrong)(Scene&);
  uint32_t (*mended)(Scene&);
};

constexpr Example kExamples[] = {
    {"missing-flush", missing_flush, missing_flush_mended},
    {"missing-invalidate", missing_invalidate, missing_invalidate_mended},
    {"lost-host-write", lost_host_write, lost_host_write_mended},
    {"invalid-usage", invalid_usage, invalid_usage_mended},
    {"lost-device-write", lost_device_write, lost_device_write_mended},
    {"missing-host-barrier", missing_host_barrier, missing_host_barrier_mended},
    {"missing-host-barrier-coherent", missing_host_barrier_coherent,
     missing_host_barrier_coherent_mended},
    {"write-in-flight", write_in_flight, write_in_flight_mended},
    {"read-in-flight", read_in_flight, read_in_flight_mended},
    {"freed-in-use", freed_in_use, freed_in_use_mended},
    {"out-of-bounds", out_of_bounds, out_of_bounds_mended},
    {"use-after-unmap", use_after_unmap, use_after_unmap_mended},
    {"use-after-free", use_after_free, use_after_free_mended},
    {"uncached-read", uncached_read, uncached_read_mended},
};

}  // namespace

int main(int argc, char** argv) try {
  const std::string_view finding = argc == 3 ? argv[1] : "";
  const std::string_view twin = argc == 3 ? argv[2] : "";
  for (const Example& example : kExamples) {
    if (example.finding == finding && (twin == "wrong" || twin == "mended")) {
      Scene scene;
      std::cout << (twin == "wrong" ? example.wrong : example.mended)(scene) << '\n';
      return 0;
    }
  }
  std::cerr << "usage: findings FINDING wrong|mended\n";
  return 2;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}

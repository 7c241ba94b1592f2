// Makes the race that its first argument names. A second argument names the fence and the
// timeline that its racing work signals.
#include <cstdio>
#include <map>

#include "tests/support/commands.hpp"

namespace vkstale::test {
namespace {

constexpr VkDeviceSize kSize = 4 * kKiB;

// All is made beforehand, since held work runs by itself after a while.
struct Scene {
  explicit Scene(const std::string& signal_name) {
    device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{uniforms}, "uniforms");
    device.set_name(VK_OBJECT_TYPE_FENCE, VkFence{fence}, signal_name);
    device.set_name(VK_OBJECT_TYPE_FENCE, VkFence{other_fence}, "last frame");
    device.set_name(VK_OBJECT_TYPE_SEMAPHORE, VkSemaphore{timeline}, signal_name);
    copy.copy(uniforms, result, kSize).host_barrier();
    other.fill(unrelated, 1).host_barrier();
  }
  ~Scene() { vkDeviceWaitIdle(device); }

  Device device{{.layers = false, .queue_count = 2}};
  MappedBuffer uniforms{device, kSize, MemoryKind::kCoherent};
  MappedBuffer result{device, kSize, MemoryKind::kCoherent};
  MappedBuffer unrelated{device, kSize, MemoryKind::kCoherent};
  Fence fence{device};
  Fence other_fence{device};
  Timeline timeline{device};
  Commands copy{device};
  Commands other{device};
};

void wait_late(Scene& scene) {
  scene.copy.submit({.fence = scene.fence});
  scene.uniforms.write(0, 0x07070707);
  scene.fence.wait();
}

void wait_for_last_frame(Scene& scene) {
  scene.other.submit({.fence = scene.other_fence});
  scene.copy.submit({.fence = scene.fence});
  scene.other_fence.wait();
  scene.uniforms.write(0, 0x07070707);
  scene.fence.wait();
}

void write_before_both_waits(Scene& scene) {
  scene.other.submit({.fence = scene.other_fence});
  scene.copy.submit({.fence = scene.fence});
  scene.uniforms.write(0, 0x07070707);
  scene.other_fence.wait();
  scene.fence.wait();
}

void wait_for_other_queue(Scene& scene) {
  scene.copy.submit({.signal = scene.timeline, .signal_value = 5});
  scene.other.submit({.fence = scene.other_fence, .queue = 1});
  scene.other_fence.wait();
  scene.uniforms.write(0, 0x07070707);
  scene.timeline.wait(5);
}

void wait_for_idle(Scene& scene) {
  scene.copy.submit();
  scene.uniforms.write(0, 0x07070707);
  VK_CHECK(vkQueueWaitIdle(scene.device.queue()));
}

// Resetting the fence makes the work run, and is no wait.
void never_wait(Scene& scene) {
  scene.copy.submit({.fence = scene.fence});
  scene.uniforms.write(0, 0x07070707);
  scene.fence.reset();
}

void read_all_too_soon(Scene& scene) {
  scene.copy.submit({.fence = scene.fence});
  scene.result.words();
  scene.fence.wait();
}

void read_a_word_too_soon(Scene& scene) {
  scene.other.submit({.fence = scene.other_fence});
  scene.copy.submit({.fence = scene.fence});
  printf("%u\n", scene.result.read(0));
  scene.other_fence.wait();
  scene.fence.wait();
}

void free_too_soon(Scene& scene) {
  Commands upload(scene.device);
  {
    const MappedBuffer staging(scene.device, kSize, MemoryKind::kCoherent);
    upload.copy(staging, scene.result, kSize).submit({.fence = scene.fence});
  }
  scene.fence.wait();
}

// More submits than the driver's history holds come between the racing one and its report.
void race_long_after_the_submit(Scene& scene) {
  scene.copy.submit({.fence = scene.fence});
  scene.uniforms.write(0, 0x07070707);
  const uint64_t value = 1;
  const VkTimelineSemaphoreSubmitInfo values{VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                             nullptr, 1, &value};
  const VkSemaphore semaphore = scene.timeline;
  const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
  const std::vector<VkSubmitInfo> blocked(
      300, {VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, 1, &semaphore, &stage});
  VK_CHECK(vkQueueSubmit(scene.device.queue(1), blocked.size(), blocked.data(), VK_NULL_HANDLE));
  scene.fence.wait();
  scene.timeline.signal(value);
}

}  // namespace
}  // namespace vkstale::test

int main(int argc, char** argv) try {
  using namespace vkstale::test;
  const std::map<std::string_view, void (*)(Scene&)> races = {
      {"wait_late", wait_late},
      {"wait_for_last_frame", wait_for_last_frame},
      {"write_before_both_waits", write_before_both_waits},
      {"wait_for_other_queue", wait_for_other_queue},
      {"wait_for_idle", wait_for_idle},
      {"never_wait", never_wait},
      {"read_all_too_soon", read_all_too_soon},
      {"read_a_word_too_soon", read_a_word_too_soon},
      {"free_too_soon", free_too_soon},
      {"race_long_after_the_submit", race_long_after_the_submit},
  };
  Scene scene(argc > 2 ? argv[2] : "this frame");
  races.at(argc > 1 ? argv[1] : "")(scene);
  return 0;
} catch (const std::exception& error) {
  fprintf(stderr, "racing_program: %s\n", error.what());
  return 1;
}

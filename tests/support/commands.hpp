// Recording, submitting and waiting:
//
//   Commands(device).fill(buffer, 7).host_barrier().run();
#pragma once

#include "tests/support/resources.hpp"

namespace vkstale::test {

// No wait lasts longer, so that a hang becomes a failure.
inline constexpr uint64_t kPatienceNs = 60'000'000'000;

class Fence {
 public:
  explicit Fence(const Device& device);

  operator VkFence() const { return fence_; }
  void wait() const;
  void reset() const;

 private:
  VkDevice device_;
  Handle<VkFence> fence_;
};

class Timeline {
 public:
  explicit Timeline(const Device& device);

  operator VkSemaphore() const { return semaphore_; }
  void signal(uint64_t value) const;
  void wait(uint64_t value) const;
  uint64_t value() const;

 private:
  VkDevice device_;
  Handle<VkSemaphore> semaphore_;
};

Handle<VkSemaphore> create_binary_semaphore(const Device& device);
Handle<VkEvent> create_event(const Device& device);
Handle<VkQueryPool> create_timestamp_pool(const Device& device, uint32_t count = 1);

struct Submission {
  VkSemaphore wait = VK_NULL_HANDLE;
  uint64_t wait_value = 1;
  VkSemaphore signal = VK_NULL_HANDLE;
  uint64_t signal_value = 1;
  VkFence fence = VK_NULL_HANDLE;
  uint32_t queue = 0;
};

// A command buffer that records from its birth to its first submit, and can be submitted again.
class Commands {
 public:
  explicit Commands(const Device& device,
                    VkCommandBufferLevel level = VK_COMMAND_BUFFER_LEVEL_PRIMARY);

  operator VkCommandBuffer() const { return commands_; }

  Commands& fill(VkBuffer buffer, uint32_t value, VkDeviceSize offset = 0,
                 VkDeviceSize size = VK_WHOLE_SIZE);
  Commands& copy(VkBuffer from, VkBuffer to, VkDeviceSize size, VkDeviceSize from_offset = 0,
                 VkDeviceSize to_offset = 0);
  Commands& copy(VkBuffer from, const Image& to);
  Commands& copy(const Image& from, VkBuffer to);
  Commands& execute(Commands& secondary);

  // From the undefined layout.
  Commands& make_general(VkImage image);
  // Orders all device work before it against all after it. It does not reach the host.
  Commands& barrier();
  // Makes all device writes so far available to the host.
  Commands& host_barrier();
  // Waits for the host to set `event`, and then sees its writes.
  Commands& wait_for_host(VkEvent event);

  // Ends the recording, if it has not ended.
  VkCommandBuffer end();
  void submit(const Submission& submission = {});
  // Submits, and waits for a fence.
  void run();

 private:
  Commands& barrier_to(VkPipelineStageFlags stage, VkAccessFlags access);

  const Device* device_;
  Handle<VkCommandPool> pool_;
  VkCommandBuffer commands_ = VK_NULL_HANDLE;
  Fence fence_;
  bool recording_ = true;
};

// The device fills a range, with a barrier to the host, and the host waits for it.
void fill_on_device(const Device& device, VkBuffer buffer, uint32_t value, VkDeviceSize offset = 0,
                    VkDeviceSize size = VK_WHOLE_SIZE);

// What the device reads in a range, by a copy to coherent memory.
Words seen_by_device(const Device& device, VkBuffer buffer, VkDeviceSize offset, VkDeviceSize size);
uint32_t seen_by_device(const Device& device, VkBuffer buffer, VkDeviceSize offset);

}  // namespace vkstale::test

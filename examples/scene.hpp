// What the examples start from. The tests' harness stands in for a program's own set-up code.
#pragma once

#include "tests/support/commands.hpp"

class Scene {
  vkstale::test::Device owner_{{.layers = false}};
  vkstale::test::MappedBuffer mapped_{owner_, 4096};
  vkstale::test::Commands recording_{owner_};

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

  VkDevice device = owner_;
  // 4096 bytes of non-coherent memory with 64-byte atoms, and their mapping.
  VkBuffer buffer = mapped_;
  uint32_t* words = reinterpret_cast<uint32_t*>(mapped_.at());
  VkCommandBuffer commands = recording_;
};

#pragma once

#include <unordered_map>

#include "check/command_log.hpp"
#include "icd/directory.hpp"
#include "icd/indirect_copy.hpp"

namespace vkstale::icd {

struct Device;

struct CommandBuffer {
  static CommandBuffer& of(VkCommandBuffer handle) {
    return Directory<CommandBuffer>::find(handle);
  }

  void note_use(uint64_t object) noexcept;

  Device& device;
  VkCommandPool pool;
  CommandLog log;
  std::optional<IndirectCopy> leading_copy;  // If an indirect copy is the first work.
  // Where work is held: its secondary command buffers, and the pools of those and of its descriptor
  // sets.
  std::pmr::vector<uint64_t> used_objects{heap()};
};

// Like the engine's pool, it is the program's to synchronize.
class CommandPool {
 public:
  explicit CommandPool(HostAllocator allocator) : allocator_(std::move(allocator)) {}
  CommandPool(const CommandPool&) = delete;
  ~CommandPool();

  void add(Device& device, VkCommandPool pool, VkCommandBuffer handle);
  void remove(VkCommandBuffer handle);

 private:
  HostAllocator allocator_;
  std::pmr::unordered_map<VkCommandBuffer, CommandBuffer> buffers_{&allocator_};
};

}  // namespace vkstale::icd

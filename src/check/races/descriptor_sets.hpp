// Which mapped bytes a shader can write through each descriptor set. The host's reads need a trap
// only there, so a program that reads one frame's results while the next is in flight takes none.
//
// The answer may hold too much, and never too little. Whatever is not followed makes it unknown.
#pragma once

#include <map>
#include <optional>
#include <shared_mutex>
#include <span>
#include <unordered_map>

#include "check/command_log.hpp"
#include "check/resources.hpp"

namespace vkstale {

// Thread-safe. A call that has no result to fail with throws nothing.
class DescriptorSets {
 public:
  void add_layout(const VkDescriptorSetLayoutCreateInfo& layout) noexcept;
  void add(std::span<const VkDescriptorSet> sets, VkDescriptorPool pool) noexcept;
  void write(const VkWriteDescriptorSet& write, const Resources& resources) noexcept;
  void copy(const VkCopyDescriptorSet& copy) noexcept;
  void make_unknown(VkDescriptorSet set) noexcept;

  // Null for a set that there was no memory to note.
  VkDescriptorPool pool_of(VkDescriptorSet set) const;

  // The storage buffers that these commands have bound, or nothing if they may write to any.
  std::optional<ShaderOutputs> outputs_of(std::span<const CommandLog* const> commands) const;

 private:
  // A binding and an array element. An update that runs on into the next binding names a
  // descriptor by an element past the end, so one descriptor may have two entries.
  using Slot = std::pair<uint32_t, uint32_t>;

  struct Set {
    VkDescriptorPool pool = VK_NULL_HANDLE;
    bool is_unknown = false;
    std::pmr::map<Slot, ShaderOutput> outputs{heap()};  // Only those in checked memory.

    void make_unknown() {
      is_unknown = true;
      outputs.clear();
    }
  };

  Set* find(VkDescriptorSet set);

  mutable std::shared_mutex mutex_;
  // Sets that have gone stay until their handle is used again.
  std::pmr::unordered_map<VkDescriptorSet, Set> sets_{heap()};
  std::atomic<bool> has_storage_outside_sets_ = false;
};

}  // namespace vkstale

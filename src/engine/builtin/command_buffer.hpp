#pragma once

#include <memory_resource>
#include <string_view>
#include <vector>

#include "engine/builtin/commands.hpp"
#include "engine/builtin/misuse.hpp"
#include "engine/builtin/object.hpp"

namespace vkstale::builtin {

// Primary or secondary.
class CommandBuffer : public Dispatchable<CommandBuffer, VkCommandBuffer> {
 public:
  CommandBuffer(VkDevice device, std::pmr::memory_resource* allocator)
      : device_(device), commands_(allocator), inline_data_(allocator) {}

  // The body of a vkCmd* function: runs `body(command buffer)`, and remembers how it failed.
  // `scope` is the function or structure whose VUIDs apply.
  template <typename Body>
  static void record(VkCommandBuffer handle, std::string_view scope, Body body) {
    CommandBuffer& self = from(handle);
    self.note(report_misuse(self.device_, scope, [&] { body(self); }));
  }

  VkDevice device() const { return device_; }

  void add(const Command& command) { commands_.push_back(command); }
  void add_all_of(const CommandBuffer& secondary);

  // A copy of `data` that lives until the next reset.
  std::byte* keep(const void* data, size_t size);

  // Takes note of how recording a command went.
  void note(VkResult result);

  // What vkEndCommandBuffer returns. Misuse does not show here: it loses the device at submit.
  VkResult error() const { return error_; }

  // Whether a command is missing from it, for any reason.
  bool is_faulty() const { return is_faulty_; }

  void reset(bool release_memory);
  void execute() const;

 private:
  VkDevice device_;
  std::pmr::vector<Command> commands_;
  std::pmr::monotonic_buffer_resource inline_data_;
  VkResult error_ = VK_SUCCESS;
  bool is_faulty_ = false;
};

}  // namespace vkstale::builtin

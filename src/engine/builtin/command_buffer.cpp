#include "engine/builtin/command_buffer.hpp"

#include <cstring>

#include "engine/builtin/entry_points.hpp"

namespace vkstale::builtin {
namespace {

VkResult begin_command_buffer(VkCommandBuffer commands, const VkCommandBufferBeginInfo*) {
  CommandBuffer::from(commands).reset(false);
  return VK_SUCCESS;
}

VkResult end_command_buffer(VkCommandBuffer commands) {
  return CommandBuffer::from(commands).error();
}

VkResult reset_command_buffer(VkCommandBuffer commands, VkCommandBufferResetFlags flags) {
  CommandBuffer::from(commands).reset((flags & VK_COMMAND_BUFFER_RESET_RELEASE_RESOURCES_BIT) != 0);
  return VK_SUCCESS;
}

void execute_commands(VkCommandBuffer handle, uint32_t count, const VkCommandBuffer* secondaries) {
  CommandBuffer::record(handle, "vkCmdExecuteCommands", [&](CommandBuffer& commands) {
    for (VkCommandBuffer secondary : std::span(secondaries, count)) {
      commands.add_all_of(CommandBuffer::from(secondary));
    }
  });
}

// Commands run one at a time, in order, on one device, and an image has the same bytes in every
// layout. So whatever a barrier or a device mask asks for holds already.
template <typename... Arguments>
void already_holds(VkCommandBuffer, Arguments...) {}

}  // namespace

// Its inline data outlives our use of it: resetting a secondary invalidates the primary.
void CommandBuffer::add_all_of(const CommandBuffer& secondary) {
  commands_.insert(commands_.end(), secondary.commands_.begin(), secondary.commands_.end());
  is_faulty_ = is_faulty_ || secondary.is_faulty_;
}

std::byte* CommandBuffer::keep(const void* data, size_t size) {
  return static_cast<std::byte*>(std::memcpy(inline_data_.allocate(size), data, size));
}

void CommandBuffer::note(VkResult result) {
  if (result == VK_SUCCESS) {
    return;
  }
  is_faulty_ = true;
  if (result != kMisuseResult) {
    error_ = result;
  }
}

void CommandBuffer::reset(bool release_memory) {
  commands_.clear();
  if (release_memory) {
    commands_.shrink_to_fit();
  }
  inline_data_.release();
  error_ = VK_SUCCESS;
  is_faulty_ = false;
}

void CommandBuffer::execute() const {
  for (const Command& command : commands_) {
    std::visit([](const auto& which) { which.run(); }, command);
  }
}

EntryPoints command_buffer_entry_points() {
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkBeginCommandBuffer, begin_command_buffer),
      VKSTALE_BUILTIN_ENTRY(vkEndCommandBuffer, end_command_buffer),
      VKSTALE_BUILTIN_ENTRY(vkResetCommandBuffer, reset_command_buffer),
      VKSTALE_BUILTIN_ENTRY(vkCmdExecuteCommands, execute_commands),
      VKSTALE_BUILTIN_ENTRY(vkCmdPipelineBarrier, already_holds),
      VKSTALE_BUILTIN_ENTRY(vkCmdPipelineBarrier2, already_holds,
                            VK_KHR_SYNCHRONIZATION_2_EXTENSION_NAME),
      VKSTALE_BUILTIN_ENTRY(vkCmdSetDeviceMask, already_holds),
  };
  return table;
}

}  // namespace vkstale::builtin

// Command buffers' lives, and the commands of which we note only that they may write memory.
#include "icd/command_buffer.hpp"

#include "icd/device.hpp"
#include "icd/entry_points.hpp"

namespace vkstale::icd {

// A command cannot fail, so an object for which there is no memory goes unnoted.
void CommandBuffer::note_use(uint64_t object) noexcept {
  if (device.submissions().checks_races() &&
      (used_objects.empty() || used_objects.back() != object)) {
    to_result([&] { used_objects.push_back(object); });
  }
}

CommandPool::~CommandPool() {
  for (const auto& [handle, buffer] : buffers_) {
    Directory<CommandBuffer>::remove(handle);
  }
}

void CommandPool::add(Device& device, VkCommandPool pool, VkCommandBuffer handle) {
  Directory<CommandBuffer>::add(
      handle, buffers_.try_emplace(handle, CommandBuffer{device, pool}).first->second);
}

void CommandPool::remove(VkCommandBuffer handle) {
  if (buffers_.erase(handle) != 0) {
    Directory<CommandBuffer>::remove(handle);
  }
}

namespace {

VkResult create_pool(VkDevice handle, const VkCommandPoolCreateInfo* info,
                     const VkAllocationCallbacks* callbacks, VkCommandPool* out) {
  Device& device = Device::of(handle);
  return device.create(
      device.call.CreateCommandPool, device.call.DestroyCommandPool, info, callbacks, out, [&] {
        const HostAllocator allocator = device.object_allocator(callbacks);
        device.command_pools.insert(*out, make_owned<CommandPool>(allocator, allocator));
      });
}

// Ours goes first, here and below: once the engine's has gone, another thread may get its handle.
void destroy_pool(VkDevice handle, VkCommandPool pool, const VkAllocationCallbacks* callbacks) {
  Device& device = Device::of(handle);
  device.submissions().run_users_of(handle_number(pool));
  device.command_pools.remove(pool);
  device.call.DestroyCommandPool(handle, pool, callbacks);
}

void free_buffers(VkDevice handle, VkCommandPool pool, uint32_t count,
                  const VkCommandBuffer* buffers) {
  Device& device = Device::of(handle);
  CommandPool* ours = device.command_pools.find(pool);
  for (VkCommandBuffer buffer : std::span(buffers, count)) {
    device.submissions().run_users_of(handle_number(buffer));
    ours->remove(buffer);
  }
  device.call.FreeCommandBuffers(handle, pool, count, buffers);
}

VkResult allocate_buffers(VkDevice handle, const VkCommandBufferAllocateInfo* info,
                          VkCommandBuffer* out) {
  Device& device = Device::of(handle);
  const VkResult made = device.call.AllocateCommandBuffers(handle, info, out);
  if (made != VK_SUCCESS) {
    return made;
  }
  const VkResult recorded = to_result([&] {
    CommandPool* pool = device.command_pools.find(info->commandPool);
    for (VkCommandBuffer buffer : std::span(out, info->commandBufferCount)) {
      pool->add(device, info->commandPool, buffer);
    }
  });
  if (recorded != VK_SUCCESS) {
    free_buffers(handle, info->commandPool, info->commandBufferCount, out);
    std::fill_n(out, info->commandBufferCount, VK_NULL_HANDLE);
  }
  return recorded;
}

// However a command buffer is reset, it must be begun before it is used again.
VkResult begin(VkCommandBuffer handle, const VkCommandBufferBeginInfo* info) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  buffer.device.submissions().run_users_of(handle_number(handle));
  buffer.log.clear();
  buffer.used_objects.clear();
  buffer.leading_copy.reset();
  return buffer.device.call.BeginCommandBuffer(handle, info);
}

VkResult reset_buffer(VkCommandBuffer handle, VkCommandBufferResetFlags flags) {
  Device& device = CommandBuffer::of(handle).device;
  device.submissions().run_users_of(handle_number(handle));
  return device.call.ResetCommandBuffer(handle, flags);
}

VkResult reset_pool(VkDevice handle, VkCommandPool pool, VkCommandPoolResetFlags flags) {
  Device& device = Device::of(handle);
  device.submissions().run_users_of(handle_number(pool));
  return device.call.ResetCommandPool(handle, pool, flags);
}

void execute_commands(VkCommandBuffer handle, uint32_t count, const VkCommandBuffer* secondaries) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  for (VkCommandBuffer secondary : std::span(secondaries, count)) {
    const CommandBuffer& executed = CommandBuffer::of(secondary);
    buffer.log.append(executed.log);
    buffer.note_use(handle_number(secondary));
    buffer.note_use(handle_number(executed.pool));
    for (const uint64_t object : executed.used_objects) {
      buffer.note_use(object);
    }
    buffer.log.unjudged_copies += executed.leading_copy ? 1 : 0;
  }
  buffer.device.call.CmdExecuteCommands(handle, count, secondaries);
}

template <auto kCommand, auto kNote>
struct Work;

template <typename... Arguments, void (*DeviceDispatch::*kCommand)(VkCommandBuffer, Arguments...),
          auto kNote>
struct Work<kCommand, kNote> {
  static void record(VkCommandBuffer handle, Arguments... arguments) {
    CommandBuffer& buffer = CommandBuffer::of(handle);
    (buffer.log.*kNote)();
    (buffer.device.call.*kCommand)(handle, arguments...);
  }
};

#define VKSTALE_WORK(name, note)                                               \
  EntryPoint {                                                                 \
    "vk" #name, erased<Work<&DeviceDispatch::name, &CommandLog::note>::record> \
  }

// The work of the core API. That of extensions is noted in other_commands.cpp.
constexpr EntryPoint kCommandBufferTable[] = {
    {"vkAllocateCommandBuffers", erased<allocate_buffers>},
    {"vkBeginCommandBuffer", erased<begin>},
    {"vkCmdExecuteCommands", erased<execute_commands>},
    {"vkCreateCommandPool", erased<create_pool>},
    {"vkDestroyCommandPool", erased<destroy_pool>},
    {"vkFreeCommandBuffers", erased<free_buffers>},
    {"vkResetCommandBuffer", erased<reset_buffer>},
    {"vkResetCommandPool", erased<reset_pool>},
    VKSTALE_WORK(CmdBeginRendering, add_shader_work),
    VKSTALE_WORK(CmdCopyQueryPoolResults, add_other_work),
    VKSTALE_WORK(CmdDispatch, add_shader_work),
    VKSTALE_WORK(CmdDispatchBase, add_shader_work),
    VKSTALE_WORK(CmdDispatchIndirect, add_shader_work),
};

}  // namespace

constinit const EntryPoints kCommandBufferEntryPoints = kCommandBufferTable;

}  // namespace vkstale::icd

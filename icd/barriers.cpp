// Barriers, render passes and event commands: notes dependencies on and to the host.
#include "icd/device.hpp"
#include "icd/entry_points.hpp"
#include "vk/chain.hpp"

namespace vkstale::icd {
namespace {

bool has_host(VkPipelineStageFlags2 stages) {
  return (stages & VK_PIPELINE_STAGE_2_HOST_BIT) != 0;
}

// The ends of a dependency.
struct Stages {
  VkPipelineStageFlags2 source = 0;
  VkPipelineStageFlags2 destination = 0;
  bool has_unknown = false;  // A structure that we do not know may add any stage.

  template <typename Barrier>
  Stages& add(const Barrier* barriers, uint32_t count) {
    for (const Barrier& barrier : std::span(barriers, count)) {
      if constexpr (requires { barrier.srcStageMask; }) {
        source |= barrier.srcStageMask;
        destination |= barrier.dstStageMask;
      }
      has_unknown |=
          has_unknown_structure(barrier.pNext, {VK_STRUCTURE_TYPE_SAMPLE_LOCATIONS_INFO_EXT,
                                                newer::kMemoryBarrierAccessFlags3,
                                                newer::kExternalMemoryAcquireUnmodified});
    }
    return *this;
  }
};

Stages stages_of(const VkDependencyInfo& info) {
  Stages stages{.has_unknown =
                    has_unknown_structure(info.pNext, {newer::MemoryRangeBarriers::kType})};
  stages.add(info.pMemoryBarriers, info.memoryBarrierCount);
  stages.add(info.pBufferMemoryBarriers, info.bufferMemoryBarrierCount);
  stages.add(info.pImageMemoryBarriers, info.imageMemoryBarrierCount);
  if (const auto* ranges = find_in_chain<newer::MemoryRangeBarriers>(info.pNext)) {
    stages.add(ranges->pMemoryRangeBarriers, ranges->memoryRangeBarrierCount);
  }
  return stages;
}

void note_barrier(CommandBuffer& buffer, Stages stages) {
  if (stages.has_unknown) {
    buffer.log.add_unknown();
  } else if (has_host(stages.destination)) {
    buffer.log.add_barrier();
  }
}

void note_wait(CommandBuffer& buffer, VkEvent event, Stages stages) {
  if (has_host(stages.source) || stages.has_unknown) {
    buffer.log.add_step(EventWait{event});
  }
  note_barrier(buffer, stages);
}

void pipeline_barrier(VkCommandBuffer handle, VkPipelineStageFlags source,
                      VkPipelineStageFlags destination, VkDependencyFlags flags, uint32_t count,
                      const VkMemoryBarrier* barriers, uint32_t buffer_count,
                      const VkBufferMemoryBarrier* buffers, uint32_t image_count,
                      const VkImageMemoryBarrier* images) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  Stages stages{source, destination};
  stages.add(barriers, count).add(buffers, buffer_count).add(images, image_count);
  note_barrier(buffer, stages);
  buffer.device.call.CmdPipelineBarrier(handle, source, destination, flags, count, barriers,
                                        buffer_count, buffers, image_count, images);
}

void pipeline_barrier2(VkCommandBuffer handle, const VkDependencyInfo* info) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  note_barrier(buffer, stages_of(*info));
  buffer.device.call.CmdPipelineBarrier2(handle, info);
}

void wait_events(VkCommandBuffer handle, uint32_t event_count, const VkEvent* events,
                 VkPipelineStageFlags source, VkPipelineStageFlags destination, uint32_t count,
                 const VkMemoryBarrier* barriers, uint32_t buffer_count,
                 const VkBufferMemoryBarrier* buffers, uint32_t image_count,
                 const VkImageMemoryBarrier* images) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  Stages stages{source, destination};
  stages.add(barriers, count).add(buffers, buffer_count).add(images, image_count);
  for (VkEvent event : std::span(events, event_count)) {
    note_wait(buffer, event, stages);
  }
  buffer.device.call.CmdWaitEvents(handle, event_count, events, source, destination, count,
                                   barriers, buffer_count, buffers, image_count, images);
}

void wait_events2(VkCommandBuffer handle, uint32_t count, const VkEvent* events,
                  const VkDependencyInfo* infos) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  for (uint32_t i = 0; i < count; ++i) {
    note_wait(buffer, events[i], stages_of(infos[i]));
  }
  buffer.device.call.CmdWaitEvents2(handle, count, events, infos);
}

template <auto kCommand, bool kSet, typename Scope>
void change_event(VkCommandBuffer handle, VkEvent event, Scope scope) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  buffer.log.add_step(EventChange{event, kSet});
  if constexpr (std::is_pointer_v<Scope>) {
    note_barrier(buffer, stages_of(*scope));
  }
  // Lavapipe changes an event before its rasterizer threads have finished. The host would see the
  // event, and we would compare bytes that are still being written.
  buffer.device.call.CmdPipelineBarrier(handle, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                        VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr, 0,
                                        nullptr, 0, nullptr);
  (buffer.device.call.*kCommand)(handle, event, scope);
}

bool may_lead_to_host(const VkSubpassDependency& dependency) {
  return has_host(dependency.dstStageMask);
}

bool may_lead_to_host(const VkSubpassDependency2& dependency) {
  if (has_unknown_structure(dependency.pNext, {VK_STRUCTURE_TYPE_MEMORY_BARRIER_2,
                                               newer::kMemoryBarrierAccessFlags3})) {
    return true;
  }
  const auto* barrier = find_in_chain<VkMemoryBarrier2>(dependency.pNext);
  return has_host(barrier != nullptr ? barrier->dstStageMask : dependency.dstStageMask);
}

template <auto kCreate, typename Info>
VkResult create_render_pass(VkDevice handle, const Info* info,
                            const VkAllocationCallbacks* callbacks, VkRenderPass* out) {
  Device& device = Device::of(handle);
  return device.create(
      device.call.*kCreate, device.call.DestroyRenderPass, info, callbacks, out, [&] {
        if (std::any_of(info->pDependencies, info->pDependencies + info->dependencyCount,
                        [](const auto& dependency) { return may_lead_to_host(dependency); })) {
          device.host_dependencies.insert(
              *out, make_owned<HostDependency>(device.object_allocator(callbacks)));
        }
      });
}

void destroy_render_pass(VkDevice handle, VkRenderPass pass,
                         const VkAllocationCallbacks* callbacks) {
  Device& device = Device::of(handle);
  device.host_dependencies.remove(pass);
  device.destroy_after_held_work(device.call.DestroyRenderPass, pass, callbacks);
}

template <auto kBegin, typename Contents>
void begin_render_pass(VkCommandBuffer handle, const VkRenderPassBeginInfo* info,
                       Contents contents) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  buffer.log.add_shader_work();
  if (buffer.device.host_dependencies.find(info->renderPass) != nullptr) {
    buffer.log.add_barrier();
  }
  (buffer.device.call.*kBegin)(handle, info, contents);
}

using Call = DeviceDispatch;

constexpr EntryPoint kBarrierTable[] = {
    {"vkCmdBeginRenderPass",
     erased<begin_render_pass<&Call::CmdBeginRenderPass, VkSubpassContents>>},
    {"vkCmdBeginRenderPass2",
     erased<begin_render_pass<&Call::CmdBeginRenderPass2, const VkSubpassBeginInfo*>>},
    {"vkCmdPipelineBarrier", erased<pipeline_barrier>},
    {"vkCmdPipelineBarrier2", erased<pipeline_barrier2>},
    {"vkCmdResetEvent", erased<change_event<&Call::CmdResetEvent, false, VkPipelineStageFlags>>},
    {"vkCmdResetEvent2", erased<change_event<&Call::CmdResetEvent2, false, VkPipelineStageFlags2>>},
    {"vkCmdSetEvent", erased<change_event<&Call::CmdSetEvent, true, VkPipelineStageFlags>>},
    {"vkCmdSetEvent2", erased<change_event<&Call::CmdSetEvent2, true, const VkDependencyInfo*>>},
    {"vkCmdWaitEvents", erased<wait_events>},
    {"vkCmdWaitEvents2", erased<wait_events2>},
    {"vkCreateRenderPass",
     erased<create_render_pass<&Call::CreateRenderPass, VkRenderPassCreateInfo>>},
    {"vkCreateRenderPass2",
     erased<create_render_pass<&Call::CreateRenderPass2, VkRenderPassCreateInfo2>>},
    {"vkDestroyRenderPass", erased<destroy_render_pass>},
};

}  // namespace

constinit const EntryPoints kBarrierEntryPoints = kBarrierTable;

}  // namespace vkstale::icd

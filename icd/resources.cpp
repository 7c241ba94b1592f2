// Buffers and images: which memory they may have, and which they are given.
#include "icd/device.hpp"
#include "icd/entry_points.hpp"
#include "vk/chain.hpp"
#include "vk/edited_chain.hpp"

namespace vkstale::icd {
namespace {

template <auto kCreate, auto kDestroy, typename Info, typename Handle>
VkResult create_resource(VkDevice handle, const Info* info, const VkAllocationCallbacks* callbacks,
                         Handle* out) {
  Device& device = Device::of(handle);
  return to_result([&] {
    // To the engine all memory is a host pointer, whatever the program shares it as.
    const EditedChain chain(info->pNext, {VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO,
                                          VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO});
    Info forwarded = *info;
    forwarded.pNext = chain.get();
    return device.create(
        device.call.*kCreate, device.call.*kDestroy, &forwarded, callbacks, out, [&] {
          auto resource =
              make_owned<Resource>(device.object_allocator(callbacks), Resource::describe(*info));
          resource->created_at = device.checker.stack_for_new_resource();
          device.checker.resources().add(handle_number(*out), std::move(resource));
        });
  });
}

template <auto kDestroy, typename Handle>
void destroy_resource(VkDevice handle, Handle resource, const VkAllocationCallbacks* callbacks) {
  Device& device = Device::of(handle);
  device.checker.resources().remove(handle_number(resource));
  device.destroy_after_held_work(device.call.*kDestroy, resource, callbacks);
}

// Replaces the engine's memory types with ours. `resource` is null if we know nothing of it.
void translate(const Device& device, const Resource* resource, VkMemoryRequirements& requirements) {
  const TypeMasks& types = device.instance.types;
  if (resource != nullptr && resource->is_sparse) {
    requirements.memoryTypeBits = types.sparse;
  } else {
    const bool transient = resource != nullptr && resource->is_transient;
    requirements.memoryTypeBits = transient ? types.transient : types.ordinary;
  }
}

template <auto kGet, typename Handle>
void get_requirements(VkDevice handle, Handle resource, VkMemoryRequirements* requirements) {
  Device& device = Device::of(handle);
  (device.call.*kGet)(handle, resource, requirements);
  translate(device, device.checker.resources().find(handle_number(resource)), *requirements);
}

template <auto kGet, typename Info, auto kResource>
void get_requirements2(VkDevice handle, const Info* info, VkMemoryRequirements2* requirements) {
  Device& device = Device::of(handle);
  (device.call.*kGet)(handle, info, requirements);
  translate(device, device.checker.resources().find(handle_number(info->*kResource)),
            requirements->memoryRequirements);
}

template <auto kGet, typename Info>
void get_requirements_unmade(VkDevice handle, const Info* info,
                             VkMemoryRequirements2* requirements) {
  const Device& device = Device::of(handle);
  (device.call.*kGet)(handle, info, requirements);
  const Resource resource = Resource::describe(*info->pCreateInfo);
  translate(device, &resource, requirements->memoryRequirements);
}

template <auto kGet>
void get_requirements_of_commands(VkDevice handle, const void* info,
                                  VkMemoryRequirements2* requirements) {
  const Device& device = Device::of(handle);
  (device.call.*kGet)(handle, info, requirements);
  translate(device, nullptr, requirements->memoryRequirements);
}

uint64_t bound_size(const Device&, VkBuffer, const Resource& buffer, VkImageAspectFlags) {
  return buffer.size;
}

uint64_t bound_size(const Device& device, VkImage image, const Resource&,
                    VkImageAspectFlags plane) {
  auto requirements = with_type(VkMemoryRequirements2{});
  if (plane != 0) {
    const auto of_plane = with_type(VkImagePlaneMemoryRequirementsInfo{
        .planeAspect = static_cast<VkImageAspectFlagBits>(plane)});
    const auto info = with_type(VkImageMemoryRequirementsInfo2{.pNext = &of_plane, .image = image});
    device.call.GetImageMemoryRequirements2(device.handle, &info, &requirements);
  } else {
    device.call.GetImageMemoryRequirements(device.handle, image, &requirements.memoryRequirements);
  }
  return requirements.memoryRequirements.size;
}

// Done before the engine binds, so that if it fails nothing is bound that we do not know of.
template <typename Handle>
void note_binding(Device& device, Handle handle, VkDeviceMemory bound, uint64_t offset,
                  const void* next) {
  Resource* resource = device.checker.resources().find(handle_number(handle));
  CheckedAllocation* memory = device.checker.allocations().find(bound);
  if (resource != nullptr && memory != nullptr &&
      (resource->usage & VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT) != 0) {
    memory->has_held_uniforms = true;
  }
  if (resource != nullptr && memory != nullptr && is_host_visible(memory->type().propertyFlags)) {
    const auto* of_plane = find_in_chain<VkBindImagePlaneMemoryInfo>(next);
    VkImageAspectFlags plane = 0;
    if (resource->is_disjoint && of_plane != nullptr) {
      plane = of_plane->planeAspect;
    }
    device.checker.resources().bind(
        handle_number(handle), *resource, *memory,
        ByteRange::sized(offset, bound_size(device, handle, *resource, plane)), plane);
  }
}

template <auto kBind, typename Handle>
VkResult bind(VkDevice handle, Handle resource, VkDeviceMemory memory, VkDeviceSize offset) {
  Device& device = Device::of(handle);
  return to_result([&] {
    note_binding(device, resource, memory, offset, nullptr);
    return (device.call.*kBind)(handle, resource, memory, offset);
  });
}

template <auto kBind, typename Info, auto kResource>
VkResult bind2(VkDevice handle, uint32_t count, const Info* infos) {
  Device& device = Device::of(handle);
  return to_result([&] {
    for (const Info& info : std::span(infos, count)) {
      note_binding(device, info.*kResource, info.memory, info.memoryOffset, info.pNext);
    }
    return (device.call.*kBind)(handle, count, infos);
  });
}

using Call = DeviceDispatch;

constexpr EntryPoint kResourceTable[] = {
    {"vkBindBufferMemory", erased<bind<&Call::BindBufferMemory, VkBuffer>>},
    {"vkBindBufferMemory2",
     erased<
         bind2<&Call::BindBufferMemory2, VkBindBufferMemoryInfo, &VkBindBufferMemoryInfo::buffer>>},
    {"vkBindImageMemory", erased<bind<&Call::BindImageMemory, VkImage>>},
    {"vkBindImageMemory2",
     erased<bind2<&Call::BindImageMemory2, VkBindImageMemoryInfo, &VkBindImageMemoryInfo::image>>},
    {"vkCreateBuffer",
     erased<
         create_resource<&Call::CreateBuffer, &Call::DestroyBuffer, VkBufferCreateInfo, VkBuffer>>},
    {"vkCreateImage",
     erased<create_resource<&Call::CreateImage, &Call::DestroyImage, VkImageCreateInfo, VkImage>>},
    {"vkDestroyBuffer", erased<destroy_resource<&Call::DestroyBuffer, VkBuffer>>},
    {"vkDestroyImage", erased<destroy_resource<&Call::DestroyImage, VkImage>>},
    {"vkGetBufferMemoryRequirements",
     erased<get_requirements<&Call::GetBufferMemoryRequirements, VkBuffer>>},
    {"vkGetBufferMemoryRequirements2",
     erased<get_requirements2<&Call::GetBufferMemoryRequirements2, VkBufferMemoryRequirementsInfo2,
                              &VkBufferMemoryRequirementsInfo2::buffer>>},
    {"vkGetDeviceBufferMemoryRequirements",
     erased<get_requirements_unmade<&Call::GetDeviceBufferMemoryRequirements,
                                    VkDeviceBufferMemoryRequirements>>},
    {"vkGetDeviceImageMemoryRequirements",
     erased<get_requirements_unmade<&Call::GetDeviceImageMemoryRequirements,
                                    VkDeviceImageMemoryRequirements>>},
    {"vkGetGeneratedCommandsMemoryRequirementsEXT",
     erased<get_requirements_of_commands<&Call::GetGeneratedCommandsMemoryRequirementsEXT>>},
    {"vkGetGeneratedCommandsMemoryRequirementsNV",
     erased<get_requirements_of_commands<&Call::GetGeneratedCommandsMemoryRequirementsNV>>},
    {"vkGetImageMemoryRequirements",
     erased<get_requirements<&Call::GetImageMemoryRequirements, VkImage>>},
    {"vkGetImageMemoryRequirements2",
     erased<get_requirements2<&Call::GetImageMemoryRequirements2, VkImageMemoryRequirementsInfo2,
                              &VkImageMemoryRequirementsInfo2::image>>},
};

}  // namespace

constinit const EntryPoints kResourceEntryPoints = kResourceTable;

}  // namespace vkstale::icd

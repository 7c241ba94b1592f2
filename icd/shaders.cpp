// The entry points that hand SPIR-V to the engine, and those that tell where a shader's idle loads
// go. Without `watch` they change nothing. See docs/shaders.md.
#include "icd/device.hpp"
#include "icd/entry_points.hpp"
#include "shader/create_infos.hpp"
#include "vk/formats.hpp"

namespace vkstale::icd {
namespace {

shader::EngineTraits traits_of_engine(const Device& device) {
  VkPhysicalDeviceProperties properties{};
  device.instance.call.GetPhysicalDeviceProperties(device.setup.physical, &properties);
  return shader::EngineTraits::of(properties);
}

// Calls `create` with the infos that the engine is to get.
template <typename Info, typename Handle, typename Create>
VkResult create_masked(VkDevice handle, const Info* infos, uint32_t count, Handle* out,
                       Create create) {
  Device& device = Device::of(handle);
  if (device.checker.engine_loads() == nullptr) {
    return create(device.call, infos);
  }
  return device.run([&] {
    std::fill_n(out, count, Handle{});
    const shader::EngineTraits engine = traits_of_engine(device);
    shader::CreateInfoMasker masker(engine);
    std::vector<Info> masked(infos, infos + count);
    for (Info& info : masked) {
      masker.mask(info);
    }
    device.checker.engine_loads()->add_doubts(masker.doubts() | engine.constant_doubts());
    return create(device.call, masked.data());
  });
}

VkResult create_shader_module(VkDevice device, const VkShaderModuleCreateInfo* info,
                              const VkAllocationCallbacks* callbacks, VkShaderModule* out) {
  return create_masked(device, info, 1, out, [&](const DeviceDispatch& call, const auto* masked) {
    return call.CreateShaderModule(device, masked, callbacks, out);
  });
}

template <typename Info, auto kCreate>
VkResult create_pipelines(VkDevice device, VkPipelineCache cache, uint32_t count, const Info* infos,
                          const VkAllocationCallbacks* callbacks, VkPipeline* out) {
  return create_masked(device, infos, count, out, [&](const DeviceDispatch& call, auto* masked) {
    return (call.*kCreate)(device, cache, count, masked, callbacks, out);
  });
}

// Our copies end with this call, so the work must not be deferred. A driver is free to say so.
VkResult create_ray_tracing_pipelines(VkDevice device, VkDeferredOperationKHR operation,
                                      VkPipelineCache cache, uint32_t count,
                                      const VkRayTracingPipelineCreateInfoKHR* infos,
                                      const VkAllocationCallbacks* callbacks, VkPipeline* out) {
  return create_masked(device, infos, count, out, [&](const DeviceDispatch& call, auto* masked) {
    const bool withheld = masked != infos && operation != VK_NULL_HANDLE;
    const VkResult result = call.CreateRayTracingPipelinesKHR(
        device, withheld ? VK_NULL_HANDLE : operation, cache, count, masked, callbacks, out);
    return withheld && result == VK_SUCCESS ? VK_OPERATION_NOT_DEFERRED_KHR : result;
  });
}

VkResult create_shaders(VkDevice device, uint32_t count, const newer::ShaderCreateInfo* infos,
                        const VkAllocationCallbacks* callbacks, uint64_t* out) {
  return create_masked(device, infos, count, out, [&](const DeviceDispatch& call, auto* masked) {
    return call.CreateShadersEXT(device, count, masked, callbacks, out);
  });
}

bool loads_spare_texels(Device& device) {
  return device.checker.engine_loads() != nullptr &&
         traits_of_engine(device).kind == shader::EngineKind::kLavapipe22;
}

// The resource, if it lies in host-visible memory and has spare texels.
const Resource* find_watched(Device& device, uint64_t handle) {
  const Resource* resource = device.checker.resources().find(handle);
  const bool is_visible = resource != nullptr && !resource->places.empty();
  return is_visible && loads_spare_texels(device) ? resource : nullptr;
}

// `bytes` count from the start of the resource.
void doubt_bytes(Device& device, uint64_t handle, const Resource& resource, ByteRange bytes,
                 shader::Doubts doubt) {
  for (const Resource::Place& place : resource.places) {
    const ByteRange within = bytes.intersect({0, place.bytes.size()});
    place.memory.visit(device.checker.allocations(), [&](CheckedAllocation& memory) {
      EngineLoads::add_doubtful_bytes(
          memory, handle,
          {place.bytes.begin + within.begin, place.bytes.begin + within.end, doubt});
    });
  }
}

constexpr ByteRange kWholeResource{0, UINT64_MAX};

void note_spare_texel(Device& device, const VkBufferViewCreateInfo& view) {
  const uint64_t handle = handle_number(view.buffer);
  const Resource* buffer = find_watched(device, handle);
  if (buffer == nullptr) {
    return;
  }
  ByteRange spare = kWholeResource;
  if (const std::optional<TexelBlock> texel = texel_block(view.format)) {
    // The engine loads the first texel in place of one that is out of range.
    const uint64_t texels = std::min(view.range, buffer->size - view.offset) / texel->bytes;
    const uint64_t index = shader::kSpareTexel < texels ? shader::kSpareTexel : 0;
    spare = ByteRange::sized(view.offset + index * texel->bytes, texel->bytes);
  }
  doubt_bytes(device, handle, *buffer, spare, shader::kSpareBufferTexel);
}

void note_spare_texels(Device& device, const VkImageViewCreateInfo& view) {
  const uint64_t handle = handle_number(view.image);
  const Resource* image = find_watched(device, handle);
  if (image == nullptr) {
    return;
  }
  const std::optional<TexelBlock> texel = texel_block(image->format);
  if (!texel || texel->width != 1 || !image->is_linear || image->is_3d || image->levels > 1 ||
      image->layers > 1) {
    doubt_bytes(device, handle, *image, kWholeResource,
                shader::kSpareImageTexel | shader::kSpareImageRows);
    return;
  }
  doubt_bytes(device, handle, *image,
              ByteRange::sized(uint64_t{shader::kSpareTexel} * texel->bytes, texel->bytes),
              shader::kSpareImageTexel);

  const VkImageSubresource only{VK_IMAGE_ASPECT_COLOR_BIT};
  VkSubresourceLayout layout{};
  device.call.GetImageSubresourceLayout(device.handle, view.image, &only, &layout);
  // The size counts up to three rows of padding, and a filter takes a row on each side.
  constexpr uint64_t kRowsAbove = 3;
  constexpr uint64_t kRowsBelow = 2;
  const uint64_t middle = layout.size / std::max<uint64_t>(layout.rowPitch, 1) / 2;
  doubt_bytes(device, handle, *image,
              {(middle - std::min(middle, kRowsAbove)) * layout.rowPitch,
               (middle + kRowsBelow) * layout.rowPitch},
              shader::kSpareImageRows);
}

VkResult create_buffer_view(VkDevice handle, const VkBufferViewCreateInfo* info,
                            const VkAllocationCallbacks* callbacks, VkBufferView* out) {
  Device& device = Device::of(handle);
  return device.run([&] {
    note_spare_texel(device, *info);
    return device.call.CreateBufferView(handle, info, callbacks, out);
  });
}

VkResult create_image_view(VkDevice handle, const VkImageViewCreateInfo* info,
                           const VkAllocationCallbacks* callbacks, VkImageView* out) {
  Device& device = Device::of(handle);
  return device.run([&] {
    note_spare_texels(device, *info);
    return device.call.CreateImageView(handle, info, callbacks, out);
  });
}

// With such a sampler, the spare coordinates are not those of the middle rows.
VkResult create_sampler(VkDevice handle, const VkSamplerCreateInfo* info,
                        const VkAllocationCallbacks* callbacks, VkSampler* out) {
  Device& device = Device::of(handle);
  if (info->unnormalizedCoordinates != VK_FALSE && loads_spare_texels(device)) {
    device.checker.engine_loads()->add_doubts(shader::kAnyImage);
  }
  return device.call.CreateSampler(handle, info, callbacks, out);
}

constexpr EntryPoint kShaderTable[] = {
    {"vkCreateBufferView", erased<create_buffer_view>},
    {"vkCreateComputePipelines",
     erased<
         create_pipelines<VkComputePipelineCreateInfo, &DeviceDispatch::CreateComputePipelines>>},
    {"vkCreateGraphicsPipelines",
     erased<
         create_pipelines<VkGraphicsPipelineCreateInfo, &DeviceDispatch::CreateGraphicsPipelines>>},
    {"vkCreateImageView", erased<create_image_view>},
    {"vkCreateRayTracingPipelinesKHR", erased<create_ray_tracing_pipelines>},
    {"vkCreateSampler", erased<create_sampler>},
    {"vkCreateShaderModule", erased<create_shader_module>},
    {"vkCreateShadersEXT", erased<create_shaders>},
};

}  // namespace

constinit const EntryPoints kShaderEntryPoints = kShaderTable;

}  // namespace vkstale::icd

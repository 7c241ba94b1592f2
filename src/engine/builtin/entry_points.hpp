// Each source file ends with a table of the entry points that it answers.
#pragma once

#include <vulkan/vulkan_core.h>

#include <span>
#include <string_view>

namespace vkstale::builtin {

struct EntryPoint {
  std::string_view name;
  PFN_vkVoidFunction function;
  // An extension of ours that has the same function, with its own suffix on the name.
  std::string_view promoted_from;
};

using EntryPoints = std::span<const EntryPoint>;

// A row of such a table. It compiles only if the function has the right signature.
#define VKSTALE_BUILTIN_ENTRY(name, function, ...)                                   \
  EntryPoint {                                                                       \
#name, reinterpret_cast < PFN_vkVoidFunction>(PFN_##name{function}), __VA_ARGS__ \
  }

EntryPoints instance_entry_points();
EntryPoints physical_device_entry_points();
EntryPoints format_entry_points();

EntryPoints buffer_entry_points();
EntryPoints command_buffer_entry_points();
EntryPoints command_pool_entry_points();
EntryPoints device_entry_points();
EntryPoints fence_entry_points();
EntryPoints image_entry_points();
EntryPoints memory_entry_points();
EntryPoints query_pool_entry_points();
EntryPoints queue_entry_points();
EntryPoints semaphore_entry_points();
EntryPoints transfer_entry_points();
EntryPoints unsupported_entry_points();

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL get_device_proc_addr(VkDevice device, const char* name);

}  // namespace vkstale::builtin

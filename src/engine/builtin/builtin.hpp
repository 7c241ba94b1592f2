// The built-in engine: a transfer-only Vulkan driver, reached like any other engine.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string_view>

namespace vkstale::builtin {

// Stands in for a library's vk_icdGetInstanceProcAddr.
VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL get_instance_proc_addr(VkInstance instance,
                                                                const char* name);

// Told of a command that would reach outside its resource, on the program's own thread and inside
// the call that is to blame.
using MisuseHandler = void (*)(VkDevice device, std::string_view vuid, std::string_view message);

// One for the process. Without one, the message goes to standard error.
void set_misuse_handler(MisuseHandler handler);

}  // namespace vkstale::builtin

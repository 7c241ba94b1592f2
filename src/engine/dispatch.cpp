#include "engine/dispatch.hpp"

#include <string>

namespace vkstale {
namespace {

// An engine answers only to the names that the program has enabled: the core's, or an extension's.
template <typename Get, typename Handle, typename Function>
void load(Get get, Handle handle, const std::string& name, Function& function) {
  PFN_vkVoidFunction found = get(handle, name.c_str());
  for (const char* suffix : {"KHR", "EXT"}) {
    found = found != nullptr ? found : get(handle, (name + suffix).c_str());
  }
  function = reinterpret_cast<Function>(found);
}

}  // namespace

#define VKSTALE_LOAD(name) load(get, handle, "vk" #name, name);

InstanceDispatch::InstanceDispatch(PFN_vkGetInstanceProcAddr get,
                                   VkInstance handle){VKSTALE_INSTANCE_FUNCTIONS(VKSTALE_LOAD)}

DeviceDispatch::DeviceDispatch(PFN_vkGetDeviceProcAddr get, VkDevice handle) {
  VKSTALE_DEVICE_FUNCTIONS(VKSTALE_LOAD)
  VKSTALE_NEWER_DEVICE_FUNCTIONS(VKSTALE_LOAD)
}

}  // namespace vkstale

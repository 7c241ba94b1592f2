// Lavapipe, with functions that vkstale has never heard of. Most are old ones under new names.
#include <dlfcn.h>

#include <map>
#include <string_view>

#include "tests/driver/future_engine.hpp"

namespace vkstale::test {
namespace {

PFN_vkGetDeviceProcAddr lavapipes_get_device_proc_addr = nullptr;

void echo(VkCommandBuffer, float first, uint32_t a, uint64_t b, int32_t c, uint64_t d, uint64_t e,
          uint64_t f, uint32_t g, float second, uint64_t h, uint64_t i, uint64_t j, uint64_t k,
          uint64_t l, uint64_t m, Echo* out) {
  *out = {{first, second}, {a, b, static_cast<uint64_t>(c), d, e, f, g, h, i, j, k, l, m}};
}

// The other holder of the payload is played by the functions that are named Elsewhere.
VkResult pretend_to_export(VkDevice, const void*, int* fd) {
  *fd = -1;
  return VK_SUCCESS;
}

PFN_vkVoidFunction get_device_proc_addr(VkDevice device, const char* name) {
  static const std::map<std::string_view, const char*> kOldNames = {
      {"vkCmdWaitForHostTEST", "vkCmdWaitEvents"},
      {"vkCmdPublishTEST", "vkCmdPipelineBarrier"},
      {"vkCmdScribbleTEST", "vkCmdFillBuffer"},
      {"vkCmdSetColorTEST", "vkCmdSetBlendConstants"},
      {"vkCmdWriteWordsTEST", "vkCmdFillBuffer"},
      {"vkQueueSubmitElsewhereTEST", "vkQueueSubmit"},
      {"vkResetFencesElsewhereTEST", "vkResetFences"},
      {"vkSignalSemaphoreElsewhereTEST", "vkSignalSemaphore"},
  };
  const std::string_view wanted = name;
  if (wanted == "vkCmdEchoTEST") {
    return reinterpret_cast<PFN_vkVoidFunction>(PFN_vkCmdEchoTEST{echo});
  }
  if (wanted == "vkGetFenceFdKHR" || wanted == "vkGetSemaphoreFdKHR") {
    return reinterpret_cast<PFN_vkVoidFunction>(pretend_to_export);
  }
  const auto renamed = kOldNames.find(wanted);
  return lavapipes_get_device_proc_addr(device,
                                        renamed != kOldNames.end() ? renamed->second : name);
}

}  // namespace
}  // namespace vkstale::test

extern "C" [[gnu::visibility("default")]] PFN_vkVoidFunction vk_icdGetInstanceProcAddr(
    VkInstance instance, const char* name) {
  static void* const lavapipe = dlopen("libvulkan_lvp.so", RTLD_LAZY | RTLD_LOCAL);
  if (lavapipe == nullptr) {
    return nullptr;
  }
  if (std::string_view(name).starts_with("vk_icd")) {
    if (void* exported = dlsym(lavapipe, name)) {
      return reinterpret_cast<PFN_vkVoidFunction>(exported);
    }
  }
  const PFN_vkVoidFunction found = reinterpret_cast<PFN_vkGetInstanceProcAddr>(
      dlsym(lavapipe, "vk_icdGetInstanceProcAddr"))(instance, name);
  if (found == nullptr || name != std::string_view("vkGetDeviceProcAddr")) {
    return found;
  }
  vkstale::test::lavapipes_get_device_proc_addr = reinterpret_cast<PFN_vkGetDeviceProcAddr>(found);
  return reinterpret_cast<PFN_vkVoidFunction>(vkstale::test::get_device_proc_addr);
}

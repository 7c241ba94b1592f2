#include "icd/messengers.hpp"

#include "icd/entry_points.hpp"
#include "icd/instance.hpp"
#include "report/text_format.hpp"
#include "vk/error.hpp"
#include "vk/structures.hpp"

namespace vkstale::icd {

VkDebugUtilsMessengerEXT Messengers::add(VkDebugUtilsMessengerEXT handle,
                                         const VkDebugUtilsMessengerCreateInfoEXT& info) {
  const std::lock_guard lock(mutex_);
  Messenger& added = messengers_.emplace_back(Messenger{handle, info});
  if (handle == VK_NULL_HANDLE) {
    added.handle = reinterpret_cast<VkDebugUtilsMessengerEXT>(&added);
  }
  return added.handle;
}

void Messengers::remove(VkDebugUtilsMessengerEXT handle) {
  const std::lock_guard lock(mutex_);
  messengers_.remove_if([&](const Messenger& messenger) { return messenger.handle == handle; });
}

void Messengers::deliver(const Finding& finding) {
  std::unique_lock lock(mutex_);
  const std::vector<Messenger> messengers(messengers_.begin(), messengers_.end());
  lock.unlock();

  const auto severity = level_of(finding.kind) == Level::kError
                            ? VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT
                            : VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT;
  constexpr auto kType = VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT;
  const std::string name(finding.vuid.empty() ? name_of(finding.kind) : finding.vuid);
  const std::string text = format_finding(finding);
  const auto data = with_type(VkDebugUtilsMessengerCallbackDataEXT{
      .pMessageIdName = name.c_str(),
      .messageIdNumber = static_cast<int32_t>(finding.kind),
      .pMessage = text.c_str(),
  });
  for (const auto& [handle, info] : messengers) {
    if ((info.messageSeverity & severity) != 0 && (info.messageType & kType) != 0) {
      info.pfnUserCallback(severity, kType, &data, info.pUserData);
    }
  }
}

namespace {

void destroy_messenger(VkInstance handle, VkDebugUtilsMessengerEXT messenger,
                       const VkAllocationCallbacks* callbacks) {
  Instance& instance = Instance::of(handle);
  instance.messengers.remove(messenger);
  if (instance.call.DestroyDebugUtilsMessengerEXT != nullptr) {
    instance.call.DestroyDebugUtilsMessengerEXT(handle, messenger, callbacks);
  }
}

VkResult create_messenger(VkInstance handle, const VkDebugUtilsMessengerCreateInfoEXT* info,
                          const VkAllocationCallbacks* callbacks, VkDebugUtilsMessengerEXT* out) {
  Instance& instance = Instance::of(handle);
  VkDebugUtilsMessengerEXT engines = VK_NULL_HANDLE;
  const VkResult result = to_result([&] {
    if (instance.call.CreateDebugUtilsMessengerEXT != nullptr) {
      throw_if_failed(
          instance.call.CreateDebugUtilsMessengerEXT(handle, info, callbacks, &engines));
    }
    *out = instance.messengers.add(engines, *info);
  });
  if (result != VK_SUCCESS && engines != VK_NULL_HANDLE) {
    destroy_messenger(handle, engines, callbacks);
  }
  return result;
}

constexpr EntryPoint kMessengerTable[] = {
    {"vkCreateDebugUtilsMessengerEXT", erased<create_messenger>, Offer::kAlways},
    {"vkDestroyDebugUtilsMessengerEXT", erased<destroy_messenger>, Offer::kAlways},
};

}  // namespace

constinit const EntryPoints kMessengerEntryPoints = kMessengerTable;

}  // namespace vkstale::icd

#include "icd/extensions.hpp"

#include <algorithm>

#include "vk/error.hpp"
#include "vkstale/vulkan_compat.h"

namespace vkstale::icd {
namespace {

constexpr VkExtensionProperties kDebugUtils = {VK_EXT_DEBUG_UTILS_EXTENSION_NAME, 2};

// The driver implements these on every engine, and the engine's own are never used.
constexpr VkExtensionProperties kOwn[] = {
    {VK_AMD_MEMORY_OVERALLOCATION_BEHAVIOR_EXTENSION_NAME, 1},
    {VK_EXT_DEVICE_MEMORY_REPORT_EXTENSION_NAME, 2},
    {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME, 1},
    {VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME, 1},
    {VK_EXT_MEMORY_BUDGET_EXTENSION_NAME, 1},
    {VK_EXT_MEMORY_PRIORITY_EXTENSION_NAME, 1},
    {VK_EXT_PAGEABLE_DEVICE_LOCAL_MEMORY_EXTENSION_NAME, 1},
    {VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME, 1},
    {VK_KHR_MAP_MEMORY_2_EXTENSION_NAME, 1},
};

// An extension with one of these in its name allocates, binds or describes memory in a way that
// the driver does not translate, or needs one that does. Going by words also hides most of those
// that do not exist yet.
constexpr std::string_view kCarriesMemory[] = {
    "memory",         "_video_",
    "_tensor",        "data_graph",
    "NV_ray_tracing", "descriptor_heap",
    "keyed_mutex",    "buffer_collection",
    "metal_objects",  "drm_format_modifier",
    "native_buffer",  "external_format",
};

// These only sound as if they did, or are translated.
constexpr std::string_view kHarmless[] = {
    "VK_EXT_zero_initialize_device_memory",
    "VK_KHR_bind_memory2",
    "VK_KHR_copy_memory_indirect",
    "VK_KHR_external_memory",
    "VK_KHR_get_memory_requirements2",
    "VK_KHR_vulkan_memory_model",
    "VK_KHR_workgroup_memory_explicit_layout",
    "VK_KHR_zero_initialize_workgroup_memory",
};

const VkExtensionProperties* find(std::span<const VkExtensionProperties> extensions,
                                  std::string_view name) {
  const auto found = std::find_if(extensions.begin(), extensions.end(),
                                  [&](const auto& other) { return other.extensionName == name; });
  return found == extensions.end() ? nullptr : &*found;
}

bool is_hidden(std::string_view name) {
  const auto is_in_name = [&](std::string_view word) {
    return name.find(word) != std::string_view::npos;
  };
  return std::any_of(std::begin(kCarriesMemory), std::end(kCarriesMemory), is_in_name) &&
         std::find(std::begin(kHarmless), std::end(kHarmless), name) == std::end(kHarmless);
}

}  // namespace

Extensions offered_instance_extensions(Extensions engines) {
  if (find(engines, kDebugUtils.extensionName) == nullptr) {
    engines.push_back(kDebugUtils);
  }
  return engines;
}

std::vector<const char*> instance_extensions_for_engine(ExtensionNames wanted,
                                                        const Extensions& engines) {
  std::vector<const char*> names(wanted.begin(), wanted.end());
  if (find(engines, kDebugUtils.extensionName) == nullptr) {
    std::erase(names, std::string_view(kDebugUtils.extensionName));
  }
  return names;
}

Extensions offered_device_extensions(Extensions engines, const Profile& profile) {
  std::erase_if(engines, [](const auto& extension) { return is_hidden(extension.extensionName); });
  engines.reserve(engines.size() + std::size(kOwn));
  for (const VkExtensionProperties& own : kOwn) {
    if (profile.host_import ||
        own.extensionName != std::string_view(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME)) {
      engines.push_back(own);
    }
  }
  return engines;
}

std::vector<const char*> device_extensions_for_engine(ExtensionNames wanted,
                                                      const Extensions& engines,
                                                      const Profile& profile) {
  if (find(engines, VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME) == nullptr) {
    log_line_once("the engine lacks VK_EXT_external_memory_host, so it cannot be given memory");
    throw VulkanError(VK_ERROR_INITIALIZATION_FAILED);
  }
  const Extensions offered = offered_device_extensions(engines, profile);
  std::vector<const char*> names = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME};
  for (const char* name : wanted) {
    if (find(offered, name) == nullptr) {
      throw VulkanError(VK_ERROR_EXTENSION_NOT_PRESENT);
    }
    if (find(kOwn, name) == nullptr) {
      names.push_back(name);
    }
  }
  return names;
}

std::vector<std::string_view> own_device_extensions(ExtensionNames wanted) {
  std::vector<std::string_view> names;
  for (const char* name : wanted) {
    if (const VkExtensionProperties* own = find(kOwn, name)) {
      names.emplace_back(own->extensionName);
    }
  }
  return names;
}

}  // namespace vkstale::icd

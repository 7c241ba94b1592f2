#include "engine/engine.hpp"

#include <dlfcn.h>
#include <fmt/core.h>
#include <unistd.h>

#include "base/engine_libraries.hpp"
#include "base/error.hpp"
#include "base/log.hpp"
#include "engine/builtin/builtin.hpp"
#include "engine/manifest.hpp"

namespace vkstale {
namespace {

// From here on a driver makes its own surfaces, and checks the API version itself.
constexpr uint32_t kOldestInterfaceVersion = 3;

constexpr Engine kBuiltin{builtin::get_instance_proc_addr};

Engine load_library(const std::string& path) {
  void* library = dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL);
  if (library == nullptr) {
    throw InputError(dlerror());
  }
  Engine engine;
  engine.get_instance_proc_addr =
      reinterpret_cast<PFN_vkGetInstanceProcAddr>(dlsym(library, "vk_icdGetInstanceProcAddr"));
  if (engine.get_instance_proc_addr == nullptr) {
    throw InputError(fmt::format("{} is not a Vulkan driver", path));
  }

  // Since version 7 a driver need not export these two.
  const auto find = [&](const char* name) {
    void* exported = dlsym(library, name);
    return exported != nullptr ? reinterpret_cast<PFN_vkVoidFunction>(exported)
                               : engine.get_instance_proc_addr(VK_NULL_HANDLE, name);
  };
  const auto negotiate = reinterpret_cast<PFN_vkNegotiateLoaderICDInterfaceVersion>(
      find("vk_icdNegotiateLoaderICDInterfaceVersion"));
  uint32_t version = kLoaderInterfaceVersion;
  if (negotiate == nullptr || negotiate(&version) != VK_SUCCESS ||
      version < kOldestInterfaceVersion) {
    throw InputError(fmt::format("{} speaks too old a version of the driver interface", path));
  }
  if (engine.get_instance_proc_addr(VK_NULL_HANDLE, kSelfMarker) != nullptr) {
    throw InputError("that is vkstale itself, which needs another driver to run commands");
  }
  engine.get_physical_device_proc_addr =
      reinterpret_cast<PFN_GetPhysicalDeviceProcAddr>(find("vk_icdGetPhysicalDeviceProcAddr"));
  note_engine_library(reinterpret_cast<const void*>(engine.get_instance_proc_addr));
  return engine;
}

Engine load_file(const std::string& path) {
  try {
    if (path.ends_with(".json")) {
      return load_library(library_of_manifest(path));
    }
    // dlopen() does not look for a bare name in the current folder, where the user may mean it.
    const bool is_here = path.find('/') == std::string::npos && access(path.c_str(), F_OK) == 0;
    return load_library(is_here ? "./" + path : path);
  } catch (const InputError& error) {
    throw InputError(
        fmt::format("cannot load the engine \"{}\": {}. An engine is builtin, a driver's manifest, "
                    "or its library",
                    path, error.what()));
  }
}

}  // namespace

Engine load_engine(const std::string& choice) {
  if (choice == "builtin") {
    return kBuiltin;
  }
  if (!choice.empty()) {
    return load_file(choice);
  }
  if (const std::optional<std::string> lavapipe = find_lavapipe_manifest()) {
    return load_file(*lavapipe);
  }
  log_line_once(
      "lavapipe is not installed (package mesa-vulkan-drivers), so the built-in engine is used: it "
      "runs transfers, and no shaders");
  return kBuiltin;
}

}  // namespace vkstale

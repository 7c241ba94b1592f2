#include "icd/instance.hpp"

#include "base/error.hpp"
#include "base/own_threads.hpp"
#include "engine/builtin/builtin.hpp"
#include "icd/device.hpp"
#include "icd/entry_points.hpp"
#include "icd/extensions.hpp"
#include "report/reporter.hpp"
#include "vk/enumerate.hpp"

namespace vkstale::icd {

Instance::Instance(Configuration configuration, VkInstance handle, HostAllocator host)
    : Configuration(std::move(configuration)),
      allocator(std::move(host)),
      call(engine.get_instance_proc_addr, handle),
      types(profile),
      heaps(profile.heaps),
      allocations(options.fail_allocation),
      maps(options.fail_map) {}

namespace {

// The loader asks several questions before it makes an instance, and each finds the same mistake.
template <typename Body>
VkResult with_user_input(Body body) {
  return to_result([&] {
    try {
      return body();
    } catch (const InputError& error) {
      log_line_once(error.what());
      return VK_ERROR_INITIALIZATION_FAILED;
    }
  });
}

template <typename Function>
Function global_function(const Engine& engine, const char* name) {
  return reinterpret_cast<Function>(engine.get_instance_proc_addr(VK_NULL_HANDLE, name));
}

Extensions engine_instance_extensions(const Engine& engine) {
  return read_array<VkExtensionProperties>(
      global_function<PFN_vkEnumerateInstanceExtensionProperties>(
          engine, "vkEnumerateInstanceExtensionProperties"),
      nullptr);
}

VkResult enumerate_instance_version(uint32_t* version) {
  *version = VK_API_VERSION_1_0;
  // If the options are wrong, vkCreateInstance is the one to say so.
  with_user_input([&] {
    const auto ask = global_function<PFN_vkEnumerateInstanceVersion>(
        load_engine(options_from_environment().engine), "vkEnumerateInstanceVersion");
    return ask != nullptr ? ask(version) : VK_SUCCESS;
  });
  return VK_SUCCESS;
}

VkResult enumerate_instance_extensions(const char* layer, uint32_t* count,
                                       VkExtensionProperties* out) {
  if (layer != nullptr) {
    return VK_ERROR_LAYER_NOT_PRESENT;
  }
  Extensions offered;
  const VkResult result = with_user_input([&] {
    const Engine engine = load_engine(options_from_environment().engine);
    offered = offered_instance_extensions(engine_instance_extensions(engine));
    return VK_SUCCESS;
  });
  return result == VK_ERROR_OUT_OF_HOST_MEMORY ? result : write_array(offered, count, out);
}

Configuration configure() {
  Configuration configuration{options_from_environment()};
  if (configuration.options.help) {
    log_line_once(options_help());
  }
  configuration.profile = select_profile(configuration.options);
  reporter::configure(configuration.options);
  configuration.engine = load_engine(configuration.options.engine);
  builtin::set_misuse_handler(report_engine_misuse);
  return configuration;
}

VkResult create_instance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* callbacks,
                         VkInstance* handle) {
  return with_user_input([&] {
    const OwnThreadsScope own_threads;
    Configuration configuration = configure();
    const Engine engine = configuration.engine;
    const std::vector<const char*> extensions =
        instance_extensions_for_engine({info->ppEnabledExtensionNames, info->enabledExtensionCount},
                                       engine_instance_extensions(engine));
    VkInstanceCreateInfo forwarded = *info;
    forwarded.enabledExtensionCount = extensions.size();
    forwarded.ppEnabledExtensionNames = extensions.data();
    throw_if_failed(global_function<PFN_vkCreateInstance>(engine, "vkCreateInstance")(
        &forwarded, callbacks, handle));

    try {
      const HostAllocator allocator(callbacks, VK_SYSTEM_ALLOCATION_SCOPE_INSTANCE);
      auto instance = make_owned<Instance>(allocator, std::move(configuration), *handle, allocator);
      Directory<Instance>::add(*handle, *instance);
      static_cast<void>(instance.release());
    } catch (...) {
      reinterpret_cast<PFN_vkDestroyInstance>(
          engine.get_instance_proc_addr(*handle, "vkDestroyInstance"))(*handle, callbacks);
      *handle = VK_NULL_HANDLE;  // The loader destroys whatever is left here, even after an error.
      throw;
    }
    return VK_SUCCESS;
  });
}

void destroy_instance(VkInstance handle, const VkAllocationCallbacks* callbacks) {
  if (handle == VK_NULL_HANDLE) {
    return;
  }
  Instance& found = Instance::of(handle);
  const Owned<Instance> instance(&found, {found.allocator});
  Directory<Instance>::remove_all_of(*instance);
  instance->call.DestroyInstance(handle, callbacks);
}

// An engine may start its threads here, when it first looks at its device.
void register_physical_devices(VkInstance handle) {
  const OwnThreadsScope own_threads;
  Instance& instance = Instance::of(handle);
  for (VkPhysicalDevice device :
       read_array<VkPhysicalDevice>(instance.call.EnumeratePhysicalDevices, handle)) {
    Directory<Instance>::add(device, instance);
  }
}

template <auto kEnumerate, typename Item>
VkResult enumerate_devices(VkInstance handle, uint32_t* count, Item* out) {
  return to_result([&] {
    Instance& instance = Instance::of(handle);
    if (!instance.devices_registered) {
      register_physical_devices(handle);
      instance.devices_registered = true;
      reporter::count(Activity::kDeviceListing);
    }
    return (instance.call.*kEnumerate)(handle, count, out);
  });
}

VkResult create_wayland_surface(VkInstance handle, const void* info,
                                const VkAllocationCallbacks* callbacks, VkSurfaceKHR* out) {
  Instance& instance = Instance::of(handle);
  instance.has_wayland_surface = true;
  return reinterpret_cast<decltype(&create_wayland_surface)>(instance.engine.get_instance_proc_addr(
      handle, "vkCreateWaylandSurfaceKHR"))(handle, info, callbacks, out);
}

constexpr EntryPoint kGlobal[] = {
    {"vkCreateInstance", erased<create_instance>},
    {"vkEnumerateInstanceExtensionProperties", erased<enumerate_instance_extensions>},
    {"vkEnumerateInstanceVersion", erased<enumerate_instance_version>},
    {"vkGetInstanceProcAddr", erased<get_instance_proc_addr>},
};

constexpr EntryPoint kInstanceTable[] = {
    {"vkCreateWaylandSurfaceKHR", erased<create_wayland_surface>},
    {"vkDestroyInstance", erased<destroy_instance>},
    {"vkEnumeratePhysicalDeviceGroups",
     erased<enumerate_devices<&InstanceDispatch::EnumeratePhysicalDeviceGroups,
                              VkPhysicalDeviceGroupProperties>>},
    {"vkEnumeratePhysicalDevices",
     erased<enumerate_devices<&InstanceDispatch::EnumeratePhysicalDevices, VkPhysicalDevice>>},
};

}  // namespace

constinit const EntryPoints kGlobalEntryPoints = kGlobal;
constinit const EntryPoints kInstanceEntryPoints = kInstanceTable;

}  // namespace vkstale::icd

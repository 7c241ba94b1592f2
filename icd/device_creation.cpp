// vkCreateDevice: splits what the program asks for into our part and the engine's.
#include "base/own_threads.hpp"
#include "icd/device.hpp"
#include "icd/entry_points.hpp"
#include "icd/extensions.hpp"
#include "report/reporter.hpp"
#include "vk/chain.hpp"
#include "vk/edited_chain.hpp"
#include "vk/enumerate.hpp"

namespace vkstale::icd {
namespace {

// What Vulkan guarantees, should an engine leave the limit out.
constexpr uint64_t kLeastMaxAllocationSize = uint64_t{1} << 30;

PlacedFeatures placed_features(const VkDeviceCreateInfo& info) {
  const auto* asked = find_in_chain<VkPhysicalDeviceMapMemoryPlacedFeaturesEXT>(info.pNext);
  if (asked == nullptr) {
    return {};
  }
  return {asked->memoryMapPlaced != VK_FALSE, asked->memoryMapRangePlaced != VK_FALSE,
          asked->memoryUnmapReserve != VK_FALSE};
}

Heaps::WhenFull behaviour_when_full(const VkDeviceCreateInfo& info) {
  const auto* over = find_in_chain<VkDeviceMemoryOverallocationCreateInfoAMD>(info.pNext);
  const auto* pageable =
      find_in_chain<VkPhysicalDevicePageableDeviceLocalMemoryFeaturesEXT>(info.pNext);
  bool spills = pageable != nullptr && pageable->pageableDeviceLocalMemory != VK_FALSE;
  if (over != nullptr &&
      over->overallocationBehavior != VK_MEMORY_OVERALLOCATION_BEHAVIOR_DEFAULT_AMD) {
    spills = over->overallocationBehavior == VK_MEMORY_OVERALLOCATION_BEHAVIOR_ALLOWED_AMD;
  }
  return spills ? Heaps::WhenFull::kSpill : Heaps::WhenFull::kRefuse;
}

bool wants_sparse(const VkDeviceCreateInfo& info) {
  const auto* chained = find_in_chain<VkPhysicalDeviceFeatures2>(info.pNext);
  const VkPhysicalDeviceFeatures* features =
      chained != nullptr ? &chained->features : info.pEnabledFeatures;
  return features != nullptr && features->sparseBinding != VK_FALSE;
}

uint64_t max_allocation_size(const Instance& instance, VkPhysicalDevice physical) {
  auto limits = with_type(VkPhysicalDeviceMaintenance3Properties{});
  auto properties = with_type(VkPhysicalDeviceProperties2{.pNext = &limits});
  if (instance.call.GetPhysicalDeviceProperties2 == nullptr) {
    // A Vulkan 1.0 program knows no such limit. The engine refuses what it cannot take.
    return UINT64_MAX;
  }
  instance.call.GetPhysicalDeviceProperties2(physical, &properties);
  return std::max(limits.maxMemoryAllocationSize, kLeastMaxAllocationSize);
}

uint32_t coherent_engine_type(const Instance& instance, VkPhysicalDevice physical) {
  VkPhysicalDeviceMemoryProperties memory{};
  instance.call.GetPhysicalDeviceMemoryProperties(physical, &memory);
  uint32_t type = 0;
  while (type + 1 < memory.memoryTypeCount &&
         !is_coherent(memory.memoryTypes[type].propertyFlags)) {
    ++type;
  }
  return type;
}

DeviceSetup read_setup(const Instance& instance, VkPhysicalDevice physical,
                       const VkDeviceCreateInfo& info) {
  using MemoryReport = VkDeviceDeviceMemoryReportCreateInfoEXT;
  DeviceSetup setup;
  setup.physical = physical;
  setup.own_extensions =
      own_device_extensions({info.ppEnabledExtensionNames, info.enabledExtensionCount});
  for (const auto* report = find_in_chain<MemoryReport>(info.pNext); report != nullptr;
       report = find_in_chain<MemoryReport>(report->pNext)) {
    setup.memory_reports.push_back(*report);
  }
  setup.engine_memory_type = coherent_engine_type(instance, physical);

  const PlacedFeatures placed = placed_features(info);
  const Options& options = instance.options;
  const Checks& checks = options.checks;
  const bool isolates =
      (options.watch || asan::is_present()) && (checks.bounds || checks.lifetimes);
  setup.checks = {
      .submissions = {options.watch, options.holds_work(), options.origins, checks},
      .mappings = {isolates, options.watch, options.watch && checks.bounds},
      .features = placed,
  };
  setup.memory = {
      .max_allocation_size = max_allocation_size(instance, physical),
      .when_full = behaviour_when_full(info),
      .separate_mappings = placed.placed || placed.unmap_reserve,
      .isolated_mappings = isolates,
      .sparse = wants_sparse(info),
      .snapshots = options.holds_work(),
  };
  if (setup.memory.sparse && instance.types.sparse == 0) {
    throw VulkanError(VK_ERROR_FEATURE_NOT_PRESENT);
  }
  return setup;
}

VkDevice create_engine_device(const Instance& instance, VkPhysicalDevice physical,
                              VkDeviceCreateInfo info, const VkAllocationCallbacks* callbacks) {
  const std::vector<const char*> extensions = device_extensions_for_engine(
      {info.ppEnabledExtensionNames, info.enabledExtensionCount},
      read_array<VkExtensionProperties>(instance.call.EnumerateDeviceExtensionProperties, physical,
                                        nullptr),
      instance.profile);
  // The engine would refuse a feature that it knows of and lacks.
  const EditedChain chain(info.pNext,
                          {kStructureType<VkPhysicalDeviceMapMemoryPlacedFeaturesEXT>,
                           kStructureType<VkPhysicalDevicePageableDeviceLocalMemoryFeaturesEXT>,
                           kStructureType<VkPhysicalDeviceMemoryPriorityFeaturesEXT>,
                           kStructureType<VkPhysicalDeviceDeviceMemoryReportFeaturesEXT>,
                           kStructureType<VkDeviceMemoryOverallocationCreateInfoAMD>,
                           kStructureType<VkDeviceDeviceMemoryReportCreateInfoEXT>});
  info.pNext = chain.get();
  info.enabledExtensionCount = extensions.size();
  info.ppEnabledExtensionNames = extensions.data();

  // Its threads inherit this thread's signal mask, and will meet our guards.
  const SignalMask faults_allowed = SignalMask::allow_faults();
  VkDevice handle = VK_NULL_HANDLE;
  throw_if_failed(instance.call.CreateDevice(physical, &info, callbacks, &handle));
  return handle;
}

VkResult create_device(VkPhysicalDevice physical, const VkDeviceCreateInfo* info,
                       const VkAllocationCallbacks* callbacks, VkDevice* out) {
  return to_result([&] {
    const OwnThreadsScope own_threads;
    Instance& instance = Instance::of(physical);
    DeviceSetup setup = read_setup(instance, physical, *info);
    VkDevice handle = create_engine_device(instance, physical, *info, callbacks);
    try {
      const HostAllocator allocator(callbacks, VK_SYSTEM_ALLOCATION_SCOPE_DEVICE,
                                    instance.allocator);
      auto device = make_owned<Device>(allocator, instance, handle, std::move(setup), allocator);
      Directory<Device>::add(handle, *device);
      *out = device.release()->handle;
    } catch (...) {
      reinterpret_cast<PFN_vkDestroyDevice>(
          instance.call.GetDeviceProcAddr(handle, "vkDestroyDevice"))(handle, callbacks);
      throw;
    }
    reporter::count(Activity::kDevice);
  });
}

constexpr EntryPoint kDeviceCreationTable[] = {
    {"vkCreateDevice", erased<create_device>},
};

}  // namespace

constinit const EntryPoints kDeviceCreationEntryPoints = kDeviceCreationTable;

}  // namespace vkstale::icd

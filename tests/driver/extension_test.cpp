// The memory extensions that the driver adds to every engine.
#include <optional>

#include "tests/support/external.hpp"
#include "tests/support/fixture.hpp"

namespace vkstale::test {
namespace {

VkPhysicalDeviceMemoryBudgetPropertiesEXT budget_of(const Device& device) {
  VkPhysicalDeviceMemoryBudgetPropertiesEXT budget{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT};
  device.instance()->memory_properties(&budget);
  return budget;
}

TEST(Extensions, AreOfferedWithTheirFeatures) {
  const Instance instance;
  for (const char* name : {"VK_KHR_map_memory2", "VK_EXT_map_memory_placed", "VK_EXT_memory_budget",
                           "VK_EXT_memory_priority", "VK_EXT_pageable_device_local_memory",
                           "VK_AMD_memory_overallocation_behavior", "VK_EXT_device_memory_report",
                           "VK_KHR_external_memory_fd"}) {
    EXPECT_TRUE(instance.offers(name)) << name;
  }
  VkPhysicalDeviceMemoryPriorityFeaturesEXT priority{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_PRIORITY_FEATURES_EXT};
  VkPhysicalDevicePageableDeviceLocalMemoryFeaturesEXT pageable{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PAGEABLE_DEVICE_LOCAL_MEMORY_FEATURES_EXT, &priority};
  VkPhysicalDeviceDeviceMemoryReportFeaturesEXT report{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_MEMORY_REPORT_FEATURES_EXT, &pageable};
  instance.features(&report);
  EXPECT_TRUE(priority.memoryPriority);
  EXPECT_TRUE(pageable.pageableDeviceLocalMemory);
  EXPECT_TRUE(report.deviceMemoryReport);
}

TEST(Extensions, ThatCarryMemoryPastTheCacheAreHiddenAndRefused) {
  const auto instance = std::make_shared<Instance>(Config{.layers = false});
  for (const char* name : {"VK_EXT_external_memory_host", "VK_EXT_external_memory_dma_buf",
                           "VK_ANDROID_external_memory_android_hardware_buffer"}) {
    EXPECT_FALSE(instance->offers(name)) << name;
    EXPECT_EQ(result_of([&] { const Device device(instance, {.extensions = {name}}); }),
              VK_ERROR_EXTENSION_NOT_PRESENT);
  }
  EXPECT_FALSE(take_complaints().empty()) << "the loader tells of a refused extension";
}

TEST(Extensions, ThatAreNotEnabledGiveNoFunctions) {
  const Device device({.layers = false});
  for (const char* name : {"vkMapMemory2KHR", "vkGetMemoryFdKHR", "vkSetDeviceMemoryPriorityEXT",
                           "vkGetMemoryHostPointerPropertiesEXT"}) {
    EXPECT_EQ(vkGetDeviceProcAddr(device, name), nullptr) << name;
  }
}

TEST(Budget, FollowsEachHeapsTrueUsage) {
  const Device device({.options = "profile=moltenvk", .extensions = {"VK_EXT_memory_budget"}});
  const Memory local(device, 3 * kMiB, MemoryKind::kDeviceOnly);
  const Memory mappable(device, 2 * kMiB, MemoryKind::kNonCoherent);
  std::optional<Memory> host(std::in_place, device, kMiB, MemoryKind::kCoherent);
  EXPECT_EQ(budget_of(device).heapUsage[0], 5 * kMiB);
  EXPECT_EQ(budget_of(device).heapUsage[1], kMiB);
  host.reset();
  EXPECT_EQ(budget_of(device).heapUsage[1], 0U);
}

TEST(Budget, IsWithinEachHeapAndZeroPastTheLast) {
  const Device device({.options = "profile=discrete", .extensions = {"VK_EXT_memory_budget"}});
  const VkPhysicalDeviceMemoryProperties layout = device.instance()->memory_properties();
  const VkPhysicalDeviceMemoryBudgetPropertiesEXT budget = budget_of(device);
  for (uint32_t heap = 0; heap < VK_MAX_MEMORY_HEAPS; ++heap) {
    const bool exists = heap < layout.memoryHeapCount;
    EXPECT_EQ(budget.heapBudget[heap] > 0, exists) << "heap " << heap;
    EXPECT_LE(budget.heapBudget[heap], exists ? layout.memoryHeaps[heap].size : 0);
    EXPECT_EQ(budget.heapUsage[heap], 0U);
  }
}

TEST(Budget, CountsEveryDeviceOfThePhysicalDevice) {
  const Device first({.extensions = {"VK_EXT_memory_budget"}});
  const Device second(first.instance(), {});
  const Memory one(first, kMiB);
  const Memory other(second, 2 * kMiB);
  EXPECT_EQ(budget_of(first).heapUsage[0], 3 * kMiB);
}

TEST(Budget, CountsEveryInstanceOfTheProcess) {
  const Device first({.extensions = {"VK_EXT_memory_budget"}});
  const Device of_another_instance(Config{});
  const Memory memory(of_another_instance, kMiB);
  EXPECT_EQ(budget_of(first).heapUsage[0], kMiB);
}

// A device with two heaps of 8 MiB: its own, then the host's.
class FullHeap : public testing::Test {
 protected:
  static constexpr VkDeviceSize kHeap = 8 * kMiB;

  Config pageable() const {
    return {.options = "profile=moltenvk heap_size=8M",
            .extensions = {"VK_EXT_memory_budget", "VK_EXT_memory_priority",
                           "VK_EXT_pageable_device_local_memory"},
            .next = &paging_};
  }

  Config overallocating(VkMemoryOverallocationBehaviorAMD behaviour,
                        const std::string& profile = "moltenvk") {
    overallocation_.overallocationBehavior = behaviour;
    return {.options = "heap_size=8M profile=" + profile,
            .extensions = {"VK_EXT_memory_budget", "VK_AMD_memory_overallocation_behavior"},
            .next = &overallocation_};
  }

  static VkResult one_more(const Device& device) {
    return result_of([&] { const Memory memory(device, kMiB); });
  }

 private:
  VkPhysicalDeviceMemoryPriorityFeaturesEXT priority_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_PRIORITY_FEATURES_EXT, nullptr, VK_TRUE};
  VkPhysicalDevicePageableDeviceLocalMemoryFeaturesEXT paging_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PAGEABLE_DEVICE_LOCAL_MEMORY_FEATURES_EXT, &priority_,
      VK_TRUE};
  VkDeviceMemoryOverallocationCreateInfoAMD overallocation_{
      VK_STRUCTURE_TYPE_DEVICE_MEMORY_OVERALLOCATION_CREATE_INFO_AMD};
};

TEST_F(FullHeap, SpillsIntoTheHostHeapWhenItIsPageable) {
  const Device device(pageable());
  const Memory full(device, kHeap);
  {
    const MappedBuffer spilled(device, kMiB);
    EXPECT_EQ(budget_of(device).heapUsage[0], kHeap);
    EXPECT_EQ(budget_of(device).heapUsage[1], kMiB);
    spilled.write(0, 7);
    EXPECT_EQ(seen_by_device(device, spilled, 0), 0U);
    spilled.flush();
    EXPECT_EQ(seen_by_device(device, spilled, 0), 7U);
  }
  EXPECT_EQ(budget_of(device).heapUsage[0], kHeap);
  EXPECT_EQ(budget_of(device).heapUsage[1], 0U);
}

TEST_F(FullHeap, RefusesOnceTheHostHeapIsFullToo) {
  const Device device(pageable());
  const Memory full(device, kHeap);
  const Memory spilled(device, kHeap);
  EXPECT_EQ(one_more(device), VK_ERROR_OUT_OF_DEVICE_MEMORY);
}

TEST_F(FullHeap, APriorityChangesNoContent) {
  const Device device(pageable());
  const VkMemoryPriorityAllocateInfoEXT low{VK_STRUCTURE_TYPE_MEMORY_PRIORITY_ALLOCATE_INFO_EXT,
                                            nullptr, 0.25F};
  for (const MemoryKind kind : {MemoryKind::kNonCoherent, MemoryKind::kDeviceOnly}) {
    const Memory memory(device, kPage, kind, &low);
    const Buffer buffer(device, memory, 0, kPage);
    fill_on_device(device, buffer, 7);
    VK_FUNCTION(device, vkSetDeviceMemoryPriorityEXT)(device, memory, 1);
    EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kPage), 7));
  }
}

TEST_F(FullHeap, SpillsWhenOverallocationIsAllowed) {
  const Device device(overallocating(VK_MEMORY_OVERALLOCATION_BEHAVIOR_ALLOWED_AMD));
  const Memory full(device, kHeap);
  const Memory spilled(device, kMiB);
  EXPECT_EQ(budget_of(device).heapUsage[1], kMiB);
}

TEST_F(FullHeap, GoesOverWhenOverallocationIsAllowedAndThereIsNoHostHeap) {
  const Device device(overallocating(VK_MEMORY_OVERALLOCATION_BEHAVIOR_ALLOWED_AMD, "strict"));
  const Memory full(device, kHeap);
  const Memory over(device, kMiB);
  EXPECT_EQ(budget_of(device).heapUsage[0], kHeap + kMiB);
}

TEST_F(FullHeap, RefusesUnlessOverallocationIsAllowed) {
  for (const auto behaviour : {VK_MEMORY_OVERALLOCATION_BEHAVIOR_DEFAULT_AMD,
                               VK_MEMORY_OVERALLOCATION_BEHAVIOR_DISALLOWED_AMD}) {
    const Device device(overallocating(behaviour));
    const Memory full(device, kHeap);
    EXPECT_EQ(one_more(device), VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
}

class MemoryReport : public testing::Test {
 protected:
  using Report = VkDeviceMemoryReportCallbackDataEXT;

  static VKAPI_ATTR void VKAPI_CALL note(const Report* report, void* reports) {
    static_cast<std::vector<Report>*>(reports)->push_back(*report);
  }

  std::vector<Report> reports;
  std::vector<Report> second_listeners;
  VkPhysicalDeviceDeviceMemoryReportFeaturesEXT feature{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_MEMORY_REPORT_FEATURES_EXT, nullptr, VK_TRUE};
  VkDeviceDeviceMemoryReportCreateInfoEXT second{
      VK_STRUCTURE_TYPE_DEVICE_DEVICE_MEMORY_REPORT_CREATE_INFO_EXT, &feature, 0, note,
      &second_listeners};
  VkDeviceDeviceMemoryReportCreateInfoEXT first{second.sType, &second, 0, note, &reports};
  // The layers would hide the handle that a report names.
  Device device{{.options = "profile=moltenvk heap_size=8M",
                 .layers = false,
                 .extensions = {"VK_EXT_device_memory_report", "VK_KHR_external_memory_fd"},
                 .next = &first}};
};

TEST_F(MemoryReport, TellsEachListenerOfAnAllocationAndItsFree) {
  VkDeviceMemory handle = Memory(device, kMiB, MemoryKind::kCoherent);
  ASSERT_EQ(reports.size(), 2U);
  EXPECT_EQ(reports[0].type, VK_DEVICE_MEMORY_REPORT_EVENT_TYPE_ALLOCATE_EXT);
  EXPECT_EQ(reports[0].size, kMiB);
  EXPECT_EQ(reports[0].heapIndex, 1U);
  EXPECT_EQ(reports[0].objectType, VK_OBJECT_TYPE_DEVICE_MEMORY);
  EXPECT_EQ(reports[0].objectHandle, reinterpret_cast<uint64_t>(handle));
  EXPECT_EQ(reports[1].type, VK_DEVICE_MEMORY_REPORT_EVENT_TYPE_FREE_EXT);
  EXPECT_EQ(reports[1].memoryObjectId, reports[0].memoryObjectId);
  EXPECT_EQ(second_listeners.size(), 2U);
}

TEST_F(MemoryReport, GivesEachAllocationAnIdOfItsOwn) {
  const Memory one(device, kPage);
  const Memory other(device, kPage, MemoryKind::kDeviceOnly);
  ASSERT_EQ(reports.size(), 2U);
  EXPECT_NE(reports[0].memoryObjectId, reports[1].memoryObjectId);
}

TEST_F(MemoryReport, TellsOfAFailure) {
  ASSERT_NE(result_of([&] { const Memory memory(device, 9 * kMiB); }), VK_SUCCESS);
  ASSERT_EQ(reports.size(), 1U);
  EXPECT_EQ(reports[0].type, VK_DEVICE_MEMORY_REPORT_EVENT_TYPE_ALLOCATION_FAILED_EXT);
  EXPECT_EQ(reports[0].size, 9 * kMiB);
}

TEST_F(MemoryReport, GivesAnImportTheIdOfItsExport) {
  const Memory exported = exportable_memory(device, kPage);
  imported_memory(device, export_fd(device, exported), kPage);
  ASSERT_EQ(reports.size(), 3U);
  EXPECT_EQ(reports[1].type, VK_DEVICE_MEMORY_REPORT_EVENT_TYPE_IMPORT_EXT);
  EXPECT_EQ(reports[1].memoryObjectId, reports[0].memoryObjectId);
  EXPECT_EQ(reports[2].type, VK_DEVICE_MEMORY_REPORT_EVENT_TYPE_UNIMPORT_EXT);
}

}  // namespace
}  // namespace vkstale::test

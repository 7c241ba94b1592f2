// What the loader and a program see first: the library, the device's identity, options, profiles.
#include <dlfcn.h>

#include <filesystem>
#include <sstream>

#include "tests/support/fixture.hpp"
#include "tests/support/process.hpp"

namespace vkstale::test {
namespace {

TEST(Library, ExportsTheLoadersEntryPointsAndNothingElse) {
  const Outcome nm =
      run_program({"nm", "--dynamic", "--defined-only", "--just-symbols", DRIVER_LIBRARY});
  ASSERT_EQ(nm.status, 0) << nm.err;
  EXPECT_EQ(nm.out,
            "vk_icdGetInstanceProcAddr\n"
            "vk_icdGetPhysicalDeviceProcAddr\n"
            "vk_icdNegotiateLoaderICDInterfaceVersion\n");
}

TEST(Library, SpeaksLoaderInterfacesUpToVersionSeven) {
  const Handle<void*> library(dlopen(DRIVER_LIBRARY, RTLD_NOW), dlclose);
  ASSERT_NE(library.get(), nullptr) << dlerror();
  constexpr const char* kName = "vk_icdNegotiateLoaderICDInterfaceVersion";
  const auto lookup =
      reinterpret_cast<PFN_vkGetInstanceProcAddr>(dlsym(library, "vk_icdGetInstanceProcAddr"));
  const auto negotiate = reinterpret_cast<VkResult (*)(uint32_t*)>(lookup(VK_NULL_HANDLE, kName));
  ASSERT_NE(negotiate, nullptr);
  for (const uint32_t offered : {5U, 100U}) {
    uint32_t version = offered;
    EXPECT_EQ(negotiate(&version), VK_SUCCESS);
    EXPECT_EQ(version, std::min(offered, 7U));
  }
}

TEST(Library, GivesItsOwnFunctionsByName) {
  const Device device;
  EXPECT_NE(vkGetDeviceProcAddr(device, "vkstaleGetFindings"), nullptr);
  EXPECT_EQ(vkGetDeviceProcAddr(device, "vkstaleGetNothing"), nullptr);
}

TEST(Identity, IsVkstaleFollowedByTheEnginesName) {
  const std::string name = Instance().properties().deviceName;
  EXPECT_TRUE(name.starts_with("vkstale")) << name;
  EXPECT_GT(name.size(), std::string("vkstale ()").size()) << name;
}

TEST(Identity, SaysThatItIsNotCertified) {
  VkPhysicalDeviceDriverProperties driver{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
  VkPhysicalDeviceVulkan12Properties core{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES,
                                          &driver};
  EXPECT_GE(Instance().properties(&core).apiVersion, VK_API_VERSION_1_3);
  EXPECT_TRUE(contains(driver.driverInfo, "not certified"));
  EXPECT_TRUE(contains(core.driverInfo, "not certified"));
}

TEST(Identity, HasTheEnginesConformanceVersion) {
  const auto versions_of = [](const Config& config) {
    VkPhysicalDeviceDriverProperties driver{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
    VkPhysicalDeviceVulkan12Properties core{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES,
                                            &driver};
    Instance(config).properties(&core);
    Words parts;
    for (const VkConformanceVersion version :
         {driver.conformanceVersion, core.conformanceVersion}) {
      parts.insert(parts.end(), {version.major, version.minor, version.subminor, version.patch});
    }
    return parts;
  };
  const Words bare = versions_of({.driver = kLavapipeManifest});
  ASSERT_NE(bare.front(), 0U);
  EXPECT_EQ(versions_of({.options = std::string("engine=") + kLavapipeManifest}), bare);
}

TEST(Identity, IsTheSameThroughTheOldQueries) {
  const Instance instance({.options = "profile=discrete atom_size=128"});
  VkPhysicalDeviceProperties properties{};
  VkPhysicalDeviceMemoryProperties layout{};
  vkGetPhysicalDeviceProperties(instance.physical(), &properties);
  vkGetPhysicalDeviceMemoryProperties(instance.physical(), &layout);
  EXPECT_STREQ(properties.deviceName, instance.properties().deviceName);
  EXPECT_EQ(properties.limits.nonCoherentAtomSize, 128U);
  EXPECT_EQ(layout.memoryHeapCount, 3U);
}

TEST(Identity, IsTheOnlyMemberOfItsGroup) {
  const Instance instance;
  VkPhysicalDeviceGroupProperties group{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_GROUP_PROPERTIES};
  uint32_t count = 0;
  VK_CHECK(vkEnumeratePhysicalDeviceGroups(instance, &count, nullptr));
  ASSERT_EQ(count, 1U);
  VK_CHECK(vkEnumeratePhysicalDeviceGroups(instance, &count, &group));
  EXPECT_EQ(group.physicalDeviceCount, 1U);
  EXPECT_EQ(group.physicalDevices[0], instance.physical());
}

// What the driver prints as it refuses to make an instance.
std::string refusal_of(const std::string& options) {
  std::string printed = stderr_of([&] {
    // The layers leak when an instance cannot be made.
    const Config config{.options = options, .layers = false};
    EXPECT_NE(result_of([&] { const Instance instance(config); }), VK_SUCCESS);
  });
  take_complaints();  // The loader finds no driver, and says so.
  return printed;
}

TEST(Options, AMistypedKeyIsNamedWithTheNearestOne) {
  const std::string printed = refusal_of("atom_sise=64");
  EXPECT_TRUE(contains(printed, "atom_sise"));
  EXPECT_TRUE(contains(printed, "atom_size"));
}

TEST(Options, AMistypedValueIsNamedWithTheNearestOne) {
  const std::string printed = refusal_of("profile=adrenno");
  EXPECT_TRUE(contains(printed, "adrenno"));
  EXPECT_TRUE(contains(printed, "adreno"));
}

TEST(Options, AFileThatCannotBeUsedIsNamedAndNothingStandsInForIt) {
  const TemporaryDirectory directory;
  for (const std::string key : {"engine", "profile", "suppressions"}) {
    const std::string missing = directory.path() / (key + "-missing.json");
    const std::string nonsense = directory.write(key + "-nonsense.json", "{nonsense");
    for (const std::string& file : {missing, nonsense}) {
      EXPECT_TRUE(contains(refusal_of(std::string(key).append("=").append(file)), file));
    }
  }
}

TEST(Options, TheDriverCannotBeItsOwnEngine) {
  EXPECT_TRUE(contains(refusal_of(std::string("engine='") + kVkstaleManifest + "'"), "engine"));
}

TEST(Options, HelpListsThem) {
  const std::string printed = stderr_of([] { const Instance instance({.options = "help=1"}); });
  EXPECT_TRUE(contains(printed, "fail_allocation"));
}

TEST(Options, AreSeparatedByCommasColonsOrSpaces) {
  const Instance instance(
      {.options = "atom_size=32,max_allocations=9:heap_size=3M device_type=discrete"});
  EXPECT_EQ(instance.properties().limits.nonCoherentAtomSize, 32U);
  EXPECT_EQ(instance.properties().limits.maxMemoryAllocationCount, 9U);
  EXPECT_EQ(instance.memory_properties().memoryHeaps[0].size, 3 * kMiB);
  EXPECT_EQ(instance.properties().deviceType, VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU);
}

TEST(Options, BelongToTheInstanceThatReadThem) {
  const Instance small({.options = "atom_size=16"});
  const Instance large({.options = "atom_size=256"});
  EXPECT_EQ(small.properties().limits.nonCoherentAtomSize, 16U);
  EXPECT_EQ(large.properties().limits.nonCoherentAtomSize, 256U);
}

TEST(Options, TheAtomSizeIsTheUnitThatTheCacheMoves) {
  for (const VkDeviceSize atom : {16, 32, 64, 128, 256}) {
    const Device device({.options = "atom_size=" + std::to_string(atom)});
    const MappedBuffer buffer(device, kPage);
    fill_on_device(device, buffer, 7, 0, atom);
    buffer.fill(8, atom, 2 * atom);
    buffer.flush(0, 2 * atom);
    EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, atom), 7));
    EXPECT_TRUE(all_are(seen_by_device(device, buffer, atom, atom), 8));
    EXPECT_TRUE(all_are(seen_by_device(device, buffer, 2 * atom, atom), 0));
  }
}

// As the manual writes it, such as "D VCK@1; 2048 16384host; 256".
std::string describe_layout(const Instance& instance) {
  const VkPhysicalDeviceMemoryProperties layout = instance.memory_properties();
  std::ostringstream text;
  for (uint32_t index = 0; index < layout.memoryTypeCount; ++index) {
    const VkMemoryType type = layout.memoryTypes[index];
    text << (index > 0 ? " " : "");
    for (int bit = 0; bit < 5; ++bit) {
      text << std::string((type.propertyFlags >> bit) & 1, "DVCKL"[bit]);
    }
    text << (type.heapIndex > 0 ? "@" + std::to_string(type.heapIndex) : "");
  }
  text << ";";
  for (uint32_t index = 0; index < layout.memoryHeapCount; ++index) {
    const VkMemoryHeap heap = layout.memoryHeaps[index];
    text << " " << heap.size / kMiB << (heap.flags == 0 ? "host" : "");
  }
  text << "; " << instance.properties().limits.nonCoherentAtomSize;
  return text.str();
}

struct Profile {
  const char* name;
  const char* options;
  const char* layout;
};

class Profiles : public testing::TestWithParam<Profile> {
 protected:
  Device device{{.options = GetParam().options}};
};

TEST_P(Profiles, ShowTheirLayout) {
  EXPECT_EQ(describe_layout(*device.instance()), GetParam().layout);
}

TEST_P(Profiles, HaveTypesThatAreAsCoherentAsTheyClaim) {
  const VkPhysicalDeviceMemoryProperties layout = device.instance()->memory_properties();
  for (uint32_t type = 0; type < layout.memoryTypeCount; ++type) {
    SCOPED_TRACE(testing::Message() << "type " << type);
    const VkMemoryPropertyFlags flags = layout.memoryTypes[type].propertyFlags;
    Memory memory(device, {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, kPage, type});
    if ((flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0) {
      const Buffer buffer(device, memory, 0, kPage);
      memory.map();
      memory.write(0, 7);
      EXPECT_EQ(seen_by_device(device, buffer, 0) == 7,
                (flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0);
      memory.flush();
      EXPECT_EQ(seen_by_device(device, buffer, 0), 7U);
    }
  }
}

const Profile kProfiles[] = {
    {"Default", "", "D DVK DVC DL; 4096; 64"},
    {"Mali", "profile=mali", "DVC DVK DL; 7443; 64"},
    {"Adreno", "profile=adreno", "D D D DVK DVC DVC DVCK DL; 7221; 64"},
    {"PowerVr", "profile=powervr", "D DVC DVK; 7612; 64"},
    {"Tegra", "profile=tegra", "D DVC DVK; 2654; 64"},
    {"IntelAtom", "profile=intel-atom", "DVK DVC; 1536; 64"},
    {"MoltenVk", "profile=moltenvk", "D VCK@1 DVK; 2048 16384host; 256"},
    {"Discrete", "profile=discrete", "@1 D D VC@1 VCK@1 DVC@2; 8192 10398host 246; 64"},
};
INSTANTIATE_TEST_SUITE_P(, Profiles, testing::ValuesIn(kProfiles), kByName);

TEST(Options, AProfileMayBeAFileWithAQuotedPath) {
  const TemporaryDirectory directory;
  const std::string path = directory.write("our board, rev:2.json", R"({
    "version": 1, "atom_size": 128,
    "heaps": [{"size": "512 MiB", "flags": ["DEVICE_LOCAL"]}, {"size": "1 GiB", "flags": []}],
    "types": [{"heap": 0, "flags": ["DEVICE_LOCAL"]},
              {"heap": 1, "flags": ["HOST_VISIBLE", "HOST_COHERENT"]}]})");
  const Instance instance({.options = "profile=\"" + path + "\""});
  EXPECT_EQ(describe_layout(instance), "D VC@1; 512 1024host; 128");
}

}  // namespace
}  // namespace vkstale::test

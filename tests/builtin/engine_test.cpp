// What the built-in engine says that it can do, and how it refuses the rest.
#include <fstream>
#include <map>
#include <thread>

#include "tests/builtin/direct.hpp"
#include "tests/builtin/texture.hpp"
#include "tests/support/fixture.hpp"
#include "vk/enumerate.hpp"

namespace vkstale::test {
namespace {

// The functions that the Vulkan header declares under each version's and extension's macro.
std::map<std::string, std::vector<std::string>> declared_functions() {
  constexpr std::string_view kDefine = "#define ";
  constexpr std::string_view kCall = " VKAPI_CALL ";
  std::map<std::string, std::vector<std::string>> functions;
  std::ifstream header(VULKAN_HEADER);
  std::string owner;
  for (std::string line; std::getline(header, line);) {
    if (line.ends_with(" 1") && line.starts_with("#define VK_") &&
        std::count(line.begin(), line.end(), ' ') == 2 &&
        line.find("SPEC_VERSION") == std::string::npos) {
      owner = line.substr(kDefine.size(), line.size() - kDefine.size() - 2);
    } else if (const size_t call = line.find(kCall); call != std::string::npos) {
      const size_t name = call + kCall.size();
      functions[owner].push_back(line.substr(name, line.find('(') - name));
    }
  }
  return functions;
}

TEST(BuiltinEngine, HasEveryFunctionOfItsVersionAndOfItsExtensions) {
  std::vector<std::string> owners = {"VK_VERSION_1_0", "VK_VERSION_1_1", "VK_VERSION_1_2",
                                     "VK_VERSION_1_3"};
  for (const auto& extensions :
       {read_array<VkExtensionProperties>(DIRECT(vkEnumerateInstanceExtensionProperties), nullptr),
        read_array<VkExtensionProperties>(DIRECT(vkEnumerateDeviceExtensionProperties), nullptr,
                                          nullptr)}) {
    for (const VkExtensionProperties& extension : extensions) {
      owners.emplace_back(extension.extensionName);
    }
  }
  auto functions = declared_functions();
  // Older headers list these with synchronization2, but they belong to two other extensions.
  std::erase(functions["VK_KHR_synchronization2"], "vkCmdWriteBufferMarker2AMD");
  std::erase(functions["VK_KHR_synchronization2"], "vkGetQueueCheckpointData2NV");

  size_t count = 0;
  for (const std::string& owner : owners) {
    for (const std::string& name : functions[owner]) {
      EXPECT_NE(builtin::get_instance_proc_addr(nullptr, name.c_str()), nullptr) << name;
      ++count;
    }
  }
  EXPECT_GT(count, 240);
  EXPECT_EQ(builtin::get_instance_proc_addr(nullptr, "vkQueueSubmit2EXT"), nullptr);
  EXPECT_EQ(builtin::get_instance_proc_addr(nullptr, "vkCreateSwapchainKHR"), nullptr);
}

TEST(BuiltinEngine, GivesAnExtensionsFunctionOnlyToADeviceThatEnablesIt) {
  const Device without({.options = "engine=builtin"});
  const Device with(without.instance(), {.extensions = {VK_KHR_COPY_COMMANDS_2_EXTENSION_NAME}});

  EXPECT_EQ(vkGetDeviceProcAddr(without, "vkCmdCopyBuffer2KHR"), nullptr);
  EXPECT_NE(vkGetDeviceProcAddr(with, "vkCmdCopyBuffer2KHR"), nullptr);
}

TEST(BuiltinEngine, ReportsTwoTransferQueuesAndOnlyTransfersForEachFormat) {
  const Instance instance({.options = "engine=builtin"});
  uint32_t count = 1;
  VkQueueFamilyProperties family{};
  vkGetPhysicalDeviceQueueFamilyProperties(instance.physical(), &count, &family);
  EXPECT_EQ(family.queueFlags, VK_QUEUE_TRANSFER_BIT);
  EXPECT_EQ(family.queueCount, 2);

  for (int id = VK_FORMAT_R4G4_UNORM_PACK8; id <= VK_FORMAT_ASTC_12x12_SRGB_BLOCK; ++id) {
    const bool is_depth_or_stencil =
        VK_FORMAT_D16_UNORM <= id && id <= VK_FORMAT_D32_SFLOAT_S8_UINT;
    const VkFormatFeatureFlags transfers =
        VK_FORMAT_FEATURE_TRANSFER_SRC_BIT | VK_FORMAT_FEATURE_TRANSFER_DST_BIT;
    VkFormatProperties properties{};
    vkGetPhysicalDeviceFormatProperties(instance.physical(), static_cast<VkFormat>(id),
                                        &properties);
    EXPECT_EQ(properties.optimalTilingFeatures, is_depth_or_stencil ? 0 : transfers) << id;
    EXPECT_EQ(properties.bufferFeatures, 0) << id;
  }
}

TEST(BuiltinEngine, OverwritesWhatAProgramLeftInAFeatureStructure) {
  VkPhysicalDeviceVulkan13Features features{
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, .dynamicRendering = VK_TRUE};
  Instance({.options = "engine=builtin"}).features(&features);

  EXPECT_FALSE(features.dynamicRendering);
  EXPECT_TRUE(features.synchronization2);
  EXPECT_TRUE(features.maintenance4);
}

// Holds if `action` fails with `code`, and prints one line, which names lavapipe's package.
testing::AssertionResult is_refused(VkResult code, const std::function<void()>& action) {
  testing::internal::CaptureStderr();
  const VkResult result = result_of(action);
  const std::string printed = testing::internal::GetCapturedStderr();
  if (result != code || std::count(printed.begin(), printed.end(), '\n') != 1) {
    return testing::AssertionFailure() << "it gave " << result << " and printed: " << printed;
  }
  return contains(printed, "mesa-vulkan-drivers");
}

class Refusal : public testing::Test {
 protected:
  Device device{{.options = "engine=builtin", .layers = false}};
};

TEST_F(Refusal, OfAShaderIsAnErrorAndOneLine) {
  const VkShaderModuleCreateInfo info{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO};
  EXPECT_TRUE(is_refused(VK_ERROR_FEATURE_NOT_PRESENT, [&] {
    create(device, info, vkCreateShaderModule, vkDestroyShaderModule);
  }));
}

TEST_F(Refusal, OfACommandShowsWhenRecordingEndsAndLosesTheDeviceIfIgnored) {
  Commands commands(device);
  EXPECT_TRUE(is_refused(VK_ERROR_FEATURE_NOT_PRESENT, [&] {
    vkCmdDispatch(commands, 1, 1, 1);
    commands.end();
  }));
  EXPECT_EQ(result_of([&] { commands.submit(); }), VK_ERROR_DEVICE_LOST);
}

TEST_F(Refusal, CoversImagesThatOnlyAShaderCouldUse) {
  EXPECT_TRUE(is_refused(VK_ERROR_FORMAT_NOT_SUPPORTED, [&] {
    const Image sampled(device, {.usage = VK_IMAGE_USAGE_SAMPLED_BIT});
  }));
  EXPECT_TRUE(is_refused(VK_ERROR_FORMAT_NOT_SUPPORTED,
                         [&] { const Texture depth(device, {.format = VK_FORMAT_D32_SFLOAT}); }));
}

TEST_F(Refusal, CoversAnImageWhoseSizeWouldOverflow) {
  const TextureShape huge{.extent = {1U << 31, 1U << 31, 1}, .layers = 4};
  EXPECT_TRUE(
      is_refused(VK_ERROR_FORMAT_NOT_SUPPORTED, [&] { const Texture texture(device, huge); }));
}

TEST_F(Refusal, CoversFeaturesThatWereNotOffered) {
  const VkPhysicalDeviceMultiviewFeatures chained{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MULTIVIEW_FEATURES, nullptr, VK_TRUE};
  EXPECT_TRUE(is_refused(VK_ERROR_FEATURE_NOT_PRESENT,
                         [&] { const Device other(device.instance(), {.next = &chained}); }));
  EXPECT_TRUE(is_refused(VK_ERROR_FEATURE_NOT_PRESENT, [&] {
    const Device other(device.instance(), {.features = {.geometryShader = VK_TRUE}});
  }));
  // The loader remarks on a device that could not be created.
  take_complaints();
}

// Allocation callbacks that count, and run dry on request.
struct Ledger {
  VkAllocationCallbacks callbacks() { return {this, allocate, nullptr, release}; }

  static void* allocate(void* user, size_t size, size_t alignment, VkSystemAllocationScope) {
    Ledger& self = *static_cast<Ledger*>(user);
    EXPECT_EQ(std::this_thread::get_id(), self.thread);
    if (self.left-- == 0) {
      return nullptr;
    }
    ++self.live;
    void* block = nullptr;
    return posix_memalign(&block, std::max(alignment, sizeof(void*)), size) == 0 ? block : nullptr;
  }

  static void release(void* user, void* block) {
    Ledger& self = *static_cast<Ledger*>(user);
    EXPECT_EQ(std::this_thread::get_id(), self.thread);
    --self.live;
    std::free(block);
  }

  int left;
  int live = 0;
  std::thread::id thread = std::this_thread::get_id();
};

// The callbacks go to the instance alone: its descendants must fall back on them.
void submit_some_work(VkDevice device) {
  const auto pool = create(device, VkCommandPoolCreateInfo{}, DIRECT(vkCreateCommandPool),
                           DIRECT(vkDestroyCommandPool));
  const auto queries =
      create(device, VkQueryPoolCreateInfo{.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = 1},
             DIRECT(vkCreateQueryPool), DIRECT(vkDestroyQueryPool));
  const auto memory = create(device, VkMemoryAllocateInfo{.allocationSize = 4},
                             DIRECT(vkAllocateMemory), DIRECT(vkFreeMemory));
  const auto buffer = create(device, VkBufferCreateInfo{.size = 4}, DIRECT(vkCreateBuffer),
                             DIRECT(vkDestroyBuffer));
  VK_CHECK(DIRECT(vkBindBufferMemory)(device, buffer, memory, 0));

  const VkCommandBufferAllocateInfo two{.commandPool = pool, .commandBufferCount = 2};
  VkCommandBuffer commands[2];
  VK_CHECK(DIRECT(vkAllocateCommandBuffers)(device, &two, commands));
  const VkCommandBufferBeginInfo begin{};
  VK_CHECK(DIRECT(vkBeginCommandBuffer)(commands[0], &begin));
  DIRECT(vkCmdUpdateBuffer)(commands[0], buffer, 0, 4, "word");
  VK_CHECK(DIRECT(vkEndCommandBuffer)(commands[0]));

  VkQueue queue = VK_NULL_HANDLE;
  DIRECT(vkGetDeviceQueue)(device, 0, 0, &queue);
  const VkSubmitInfo submit{.commandBufferCount = 1, .pCommandBuffers = commands};
  VK_CHECK(DIRECT(vkQueueSubmit)(queue, 1, &submit, VK_NULL_HANDLE));
  VK_CHECK(DIRECT(vkQueueWaitIdle)(queue));
}

void live_a_whole_life(const VkAllocationCallbacks& callbacks) {
  const VkInstanceCreateInfo instance_info{};
  VkInstance instance = VK_NULL_HANDLE;
  VK_CHECK(DIRECT(vkCreateInstance)(&instance_info, &callbacks, &instance));
  const Handle<VkInstance> instance_owner(instance, [&](VkInstance owned) {
    DIRECT(vkDestroyInstance)(owned, &callbacks);
  });

  VkPhysicalDevice physical =
      read_array<VkPhysicalDevice>(DIRECT(vkEnumeratePhysicalDevices), instance).at(0);
  const VkDeviceCreateInfo device_info{};
  VkDevice device = VK_NULL_HANDLE;
  VK_CHECK(DIRECT(vkCreateDevice)(physical, &device_info, nullptr, &device));
  const Handle<VkDevice> device_owner(device, [](VkDevice owned) {
    DIRECT(vkDestroyDevice)(owned, nullptr);
  });
  submit_some_work(device);
}

TEST(BuiltinEngine, LeaksNothingWhicheverHostAllocationFails) {
  int successes = 0;
  for (VkResult result = VK_ERROR_OUT_OF_HOST_MEMORY; result != VK_SUCCESS; ++successes) {
    ASSERT_EQ(result, VK_ERROR_OUT_OF_HOST_MEMORY);
    Ledger ledger{.left = successes};
    result = result_of([&] { live_a_whole_life(ledger.callbacks()); });
    EXPECT_EQ(ledger.live, 0) << "after " << successes << " allocations";
  }
  EXPECT_GT(successes, 10);
}

}  // namespace
}  // namespace vkstale::test

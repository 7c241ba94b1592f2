#include "profile/report_json.hpp"

#include <fmt/core.h>

#include "base/error.hpp"
#include "json/node.hpp"

namespace vkstale {
namespace {

// The formats all spell Vulkan's structures alike, and differ in the keys that lead to them.
struct ReportKeys {
  const char* properties;
  const char* memory;
  const char* extensions;
};

// vkjson has one such object for each GPU, and a report of gpuinfo.org is one.
constexpr ReportKeys kShortKeys{"properties", "memory", "extensions"};
constexpr ReportKeys kOldVulkaninfoKeys{"VkPhysicalDeviceProperties",
                                        "VkPhysicalDeviceMemoryProperties",
                                        "ArrayOfVkExtensionProperties"};

void read_properties(const JsonNode& properties, ReportedGpu& gpu) {
  if (const auto name = properties.find("deviceName")) {
    gpu.name = name->text();
  }
  if (const auto type = properties.find("deviceType")) {
    gpu.is_cpu = type->read([](std::string_view spelled) {
      return spelled.ends_with("CPU") || spelled == "4" || spelled == "4.0";
    });
  }
  const auto limits = properties.find("limits");
  if (!limits) {
    return;
  }
  if (const auto atom_size = limits->find("nonCoherentAtomSize")) {
    gpu.atom_size = atom_size->read(parse_reported_number);
  }
  if (const auto count = limits->find("maxMemoryAllocationCount")) {
    gpu.max_allocations = count->read(parse_reported_word);
  }
}

// A tool may write all of Vulkan's fixed array, of which only the first `count_key` elements hold.
std::vector<JsonNode> counted_elements(const JsonNode& memory, const char* key,
                                       const char* count_key) {
  std::vector<JsonNode> elements = memory.at(key).elements();
  if (const auto count_node = memory.find(count_key)) {
    const uint32_t count = count_node->read(parse_reported_word);
    if (count > elements.size()) {
      count_node->refuse(fmt::format("it is {}, but {} has {}", count, key, elements.size()));
    }
    elements.erase(elements.begin() + count, elements.end());
  }
  return elements;
}

void read_memory(const JsonNode& memory, ReportedGpu& gpu) {
  for (const JsonNode& heap : counted_elements(memory, "memoryHeaps", "memoryHeapCount")) {
    gpu.heaps.push_back({.size = heap.at("size").read(parse_reported_number),
                         .flags = heap.at("flags").read(parse_reported_word)});
  }
  for (const JsonNode& type : counted_elements(memory, "memoryTypes", "memoryTypeCount")) {
    gpu.types.push_back({.propertyFlags = type.at("propertyFlags").read(parse_reported_word),
                         .heapIndex = type.at("heapIndex").read(parse_reported_word)});
  }
}

ReportedGpu read_gpu(const JsonNode& device, const ReportKeys& keys) {
  ReportedGpu gpu;
  if (const auto properties = device.find(keys.properties)) {
    read_properties(*properties, gpu);
  }
  read_memory(device.at(keys.memory), gpu);
  if (const auto extensions = device.find(keys.extensions)) {
    for (const JsonNode& extension : extensions->elements()) {
      gpu.host_import |= extension.at("extensionName").text() == "VK_EXT_external_memory_host";
    }
  }
  return gpu;
}

std::vector<ReportedGpu> read_vkjson_devices(const JsonNode& devices) {
  std::vector<ReportedGpu> gpus;
  for (const JsonNode& device : devices.elements()) {
    gpus.push_back(read_gpu(device, kShortKeys));
    gpus.back().number = gpus.size() - 1;
  }
  if (gpus.empty()) {
    devices.refuse("the list is empty, so vkjson found no Vulkan GPU on that device");
  }
  return gpus;
}

// Both tools name their profile after themselves.
[[noreturn]] void refuse_vulkan_profile(const nlohmann::json& json) {
  const nlohmann::json& profiles = json["profiles"];
  const bool is_from_gpuinfo =
      profiles.is_object() && !profiles.empty() && profiles.begin().key().starts_with("VP_GPUINFO");
  if (is_from_gpuinfo) {
    throw InputError(fmt::format("the \"JSON profile\" of gpuinfo.org holds no memory types; {}",
                                 kGpuinfoAdvice));
  }
  throw InputError(
      "this is a Vulkan Profiles file, as `vulkaninfo --json` writes, and those hold no memory "
      "types; run `vulkaninfo > gpu.txt` instead");
}

}  // namespace

std::vector<ReportedGpu> read_report_json(const nlohmann::json& json) {
  const JsonNode root(json);
  if (json.contains("capabilities") && json.contains("profiles")) {
    refuse_vulkan_profile(json);
  }
  if (json.contains("devices")) {
    return read_vkjson_devices(root.at("devices"));
  }
  for (const ReportKeys& keys : {kShortKeys, kOldVulkaninfoKeys}) {
    if (json.contains(keys.memory) || json.contains(keys.properties)) {
      return {read_gpu(root, keys)};
    }
  }
  return {};
}

}  // namespace vkstale

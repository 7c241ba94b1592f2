#include "shader/engine_traits.hpp"

#include <charconv>
#include <string_view>

namespace vkstale::shader {
namespace {

// Lavapipe's driverVersion was 1 until lately, and a Vulkan 1.0 instance cannot ask for driverInfo.
// But apiVersion ends with the version of the headers in that release of Mesa.
constexpr uint32_t kMesa22Dot3 = VK_MAKE_API_VERSION(0, 1, 3, 230);
constexpr uint32_t kMesa25 = VK_MAKE_API_VERSION(0, 1, 4, 0);

// From a name such as "llvmpipe (LLVM 15.0.6, 256 bits)". Gives 0 for any other.
uint32_t lanes_in_name(std::string_view name) {
  name.remove_prefix(name.rfind(", ") == std::string_view::npos ? 0 : name.rfind(", ") + 2);
  uint32_t bits = 0;
  std::from_chars(name.begin(), name.end(), bits);
  return bits == 128 || bits == 256 || bits == 512 ? bits / 32 : 0;
}

}  // namespace

EngineTraits EngineTraits::of(const VkPhysicalDeviceProperties& properties) {
  const std::string_view name = properties.deviceName;
  if (name.starts_with("SwiftShader")) {
    return {EngineKind::kSwiftShader, 4};
  }
  if (!name.starts_with("llvmpipe")) {
    return {};
  }
  const uint32_t version = properties.apiVersion;
  EngineTraits traits{EngineKind::kUntestedLavapipe, lanes_in_name(name)};
  if (traits.lane_count != 0 && version == kMesa22Dot3) {
    traits.kind = EngineKind::kLavapipe22;
  } else if (traits.lane_count != 0 && version >= kMesa25) {
    traits.kind = EngineKind::kLavapipe25;
  }
  return traits;
}

Doubts EngineTraits::worst_doubts() const {
  constexpr Doubts kTexels = kAnyTexelBuffer | kAnyImage;
  switch (kind) {
    case EngineKind::kOther:
      return 0;
    case EngineKind::kSwiftShader:
      return kTexels;
    case EngineKind::kLavapipe22:
      return kTexels | kAnyUniformBuffer;
    default:
      return kTexels | kAnyUniformBuffer | kAnyStorageBuffer | kAnyDeviceAddress;
  }
}

}  // namespace vkstale::shader

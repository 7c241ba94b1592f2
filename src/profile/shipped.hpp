// The files in data/, compiled in, so that the driver needs no file beside it.
#pragma once

#include <span>
#include <string_view>

namespace vkstale {

struct ShippedProfile {
  std::string_view name;
  std::string_view json;
};

std::span<const ShippedProfile> shipped_profiles();

}  // namespace vkstale

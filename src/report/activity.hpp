#pragma once

#include <cstddef>

namespace vkstale {

// The proof, in the summary of `vkstale run`, that the check ran.
enum class Activity {
  kDevice,
  kNonCoherentAllocation,
  kNonCoherentMap,
  kFlush,
  kInvalidate,
  kSuppressedSighting,  // The reporter counts these itself.
};

inline constexpr size_t kActivityCount = 6;

}  // namespace vkstale

// Arithmetic on sizes that a program gave us. A result that would wrap fails any bounds check.
#pragma once

#include <cstdint>

namespace vkstale {

constexpr uint64_t saturating_add(uint64_t a, uint64_t b) {
  return b > UINT64_MAX - a ? UINT64_MAX : a + b;
}

constexpr uint64_t saturating_multiply(uint64_t a, uint64_t b) {
  return a != 0 && b > UINT64_MAX / a ? UINT64_MAX : a * b;
}

}  // namespace vkstale

#include "base/unchecked_bytes.hpp"

#include <cstdint>

namespace vkstale {
namespace {

// Sixteen bytes at any address. They are read as volatile, or the compiler would turn the loops
// back into calls of the C library.
using Lanes [[gnu::vector_size(16), gnu::aligned(1), gnu::may_alias]] = uint64_t;

}  // namespace

[[gnu::no_sanitize_address, gnu::no_sanitize_thread]] void copy_unchecked(const std::byte* from,
                                                                          std::span<std::byte> to) {
  size_t at = 0;
  for (; at + sizeof(Lanes) <= to.size(); at += sizeof(Lanes)) {
    *reinterpret_cast<Lanes*>(&to[at]) = *reinterpret_cast<const volatile Lanes*>(from + at);
  }
  for (; at < to.size(); ++at) {
    to[at] = *static_cast<const volatile std::byte*>(from + at);
  }
}

[[gnu::no_sanitize_address, gnu::no_sanitize_thread]] bool equals_unchecked(
    const std::byte* bytes, std::span<const std::byte> expected) {
  Lanes different{};
  size_t at = 0;
  for (; at + sizeof(Lanes) <= expected.size(); at += sizeof(Lanes)) {
    different |= *reinterpret_cast<const Lanes*>(&expected[at]) ^
                 *reinterpret_cast<const volatile Lanes*>(bytes + at);
  }
  for (; at < expected.size(); ++at) {
    if (expected[at] != *static_cast<const volatile std::byte*>(bytes + at)) {
      return false;
    }
  }
  return (different[0] | different[1]) == 0;
}

}  // namespace vkstale

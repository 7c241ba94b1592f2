// memcpy() and memcmp() for bytes that a sanitizer must not see us read: those between a program's
// variables, which belong to nobody, and those that the engine may be writing at the same time. The
// C library's functions will not do, since a sanitizer in the program intercepts them.
#pragma once

#include <cstddef>
#include <span>

namespace vkstale {

void copy_unchecked(const std::byte* from, std::span<std::byte> to);
bool equals_unchecked(const std::byte* bytes, std::span<const std::byte> expected);

}  // namespace vkstale

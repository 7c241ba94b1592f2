#pragma once

#include <cstring>

namespace vkstale::arch {

// Replaces 16 aligned bytes at once if they hold what is expected. Neither processor has a wider
// exchange. Code that calls it is compiled with vector_args, from meson.build.
inline bool exchange_16_bytes(void* place, const void* expected, const void* desired) {
  __extension__ using Bytes = unsigned __int128;
  Bytes before = 0;
  Bytes after = 0;
  std::memcpy(&before, expected, sizeof(Bytes));
  std::memcpy(&after, desired, sizeof(Bytes));
  return __sync_bool_compare_and_swap(static_cast<Bytes*>(place), before, after);
}

}  // namespace vkstale::arch

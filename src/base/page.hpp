// A page is the system's: 4 KiB on x86-64, and 4, 16 or 64 KiB on ARM64. Safe in a signal handler.
#pragma once

#include <unistd.h>

#include <bit>

#include "arch/cpu.hpp"
#include "base/range.hpp"

namespace vkstale {

// It is written so that a division by it becomes a shift, and where there is only one size, by a
// constant.
[[gnu::always_inline]] inline uint64_t page_size() {
  if constexpr (arch::kSmallestPageSize == arch::kLargestPageSize) {
    return arch::kLargestPageSize;
  } else {
    return uint64_t{1} << std::countr_zero(static_cast<unsigned>(getpagesize()));
  }
}

// What one of the kernel's page tables covers. A table fills a page, with eight bytes for an entry.
inline uint64_t table_pages() {
  return page_size() / sizeof(uint64_t);
}

inline uint64_t table_size() {
  return table_pages() * page_size();
}

inline PageRange pages_touching(ByteRange bytes) {
  return {bytes.begin / page_size(), divide_up(bytes.end, page_size())};
}

inline ByteRange bytes_of(PageRange pages) {
  return {pages.begin * page_size(), pages.end * page_size()};
}

}  // namespace vkstale

#pragma once

#include <array>
#include <bit>
#include <map>

#include "base/heap.hpp"
#include "base/mapping.hpp"
#include "cache/page_set.hpp"

namespace vkstale {

// Some of a page's bytes, a bit for each.
struct ByteMask {
  std::array<uint64_t, kPageSize / 64> bits;

  void add(const ByteMask& other) {
    for (size_t index = 0; index < bits.size(); ++index) {
      bits[index] |= other.bits[index];
    }
  }

  // From the first to the last of `bytes` that it has. Both count from the start of the allocation,
  // of which this mask is page `page`.
  ByteRange within(uint64_t page, ByteRange bytes) const {
    bytes = bytes.intersect(bytes_of(PageRange::sized(page, 1)));
    ByteRange found;
    for (uint64_t at = align_down(bytes.begin, 64); !bytes.empty() && at < bytes.end; at += 64) {
      const ByteRange part = bytes.intersect(ByteRange::sized(at, 64));
      const uint64_t word =
          bits[at % kPageSize / 64] & bits_between(part.begin - at, part.end - at);
      if (word != 0) {
        found = found.hull({at + std::countr_zero(word), at + std::bit_width(word)});
      }
    }
    return found;
  }
};

// Some of an allocation's bytes, by page.
using PageMasks = std::pmr::map<uint64_t, ByteMask>;

}  // namespace vkstale

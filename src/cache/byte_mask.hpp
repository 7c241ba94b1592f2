#pragma once

#include <bit>
#include <map>
#include <vector>

#include "base/heap.hpp"
#include "base/mapping.hpp"
#include "cache/page_set.hpp"

namespace vkstale {

// Some of a page's bytes, a bit for each.
struct ByteMask {
  std::vector<uint64_t> bits = std::vector<uint64_t>(page_size() / 64);

  void add(const ByteMask& other) {
    for (size_t index = 0; index < bits.size(); ++index) {
      bits[index] |= other.bits[index];
    }
  }

  // The mask that has all four bytes of each word of which this one has any.
  ByteMask whole_words() const {
    constexpr uint64_t kFirstBytes = 0x1111'1111'1111'1111;
    ByteMask words;
    std::ranges::transform(bits, words.bits.begin(), [](uint64_t bytes) {
      return ((bytes | bytes >> 1 | bytes >> 2 | bytes >> 3) & kFirstBytes) * 0xf;
    });
    return words;
  }

  uint64_t count() const {
    uint64_t bytes = 0;
    for (const uint64_t word : bits) {
      bytes += std::popcount(word);
    }
    return bytes;
  }

  // In the rest, bytes count from the start of the allocation, of which this mask is page `page`.

  // From the first to the last of `bytes` that it has.
  ByteRange within(uint64_t page, ByteRange bytes) const {
    ByteRange found;
    for_each_word(page, bytes, [&](uint64_t at, uint64_t wanted) {
      if (const uint64_t word = bits[at % page_size() / 64] & wanted; word != 0) {
        found = found.hull({at + std::countr_zero(word), at + std::bit_width(word)});
      }
    });
    return found;
  }

  void add(uint64_t page, ByteRange bytes) {
    for_each_word(page, bytes,
                  [&](uint64_t at, uint64_t wanted) { bits[at % page_size() / 64] |= wanted; });
  }

  void remove(uint64_t page, ByteRange bytes) {
    for_each_word(page, bytes,
                  [&](uint64_t at, uint64_t wanted) { bits[at % page_size() / 64] &= ~wanted; });
  }

 private:
  // Visits the first byte of each word of `bits` that `bytes` touch, with the bits that they have.
  template <typename Visit>
  static void for_each_word(uint64_t page, ByteRange bytes, Visit visit) {
    bytes = bytes.intersect(bytes_of(PageRange::sized(page, 1)));
    for (uint64_t at = align_down(bytes.begin, 64); !bytes.empty() && at < bytes.end; at += 64) {
      const ByteRange part = bytes.intersect(ByteRange::sized(at, 64));
      visit(at, bits_between(part.begin - at, part.end - at));
    }
  }
};

// Some of an allocation's bytes, by page.
using PageMasks = std::pmr::map<uint64_t, ByteMask>;

inline void add_bytes(PageMasks& masks, ByteRange bytes) {
  const PageRange pages = pages_touching(bytes);
  for (uint64_t page = pages.begin; !bytes.empty() && page < pages.end; ++page) {
    masks[page].add(page, bytes);
  }
}

// Gives how many of them there were. A page that is left with none goes.
inline uint64_t remove_bytes(PageMasks& masks, ByteRange bytes) {
  const PageRange pages = pages_touching(bytes);
  uint64_t removed = 0;
  for (auto entry = masks.lower_bound(pages.begin);
       entry != masks.end() && entry->first < pages.end;) {
    ByteMask& mask = entry->second;
    const uint64_t before = mask.count();
    mask.remove(entry->first, bytes);
    const uint64_t after = mask.count();
    removed += before - after;
    entry = after == 0 ? masks.erase(entry) : std::next(entry);
  }
  return removed;
}

}  // namespace vkstale

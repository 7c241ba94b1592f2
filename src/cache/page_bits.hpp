#pragma once

#include <algorithm>
#include <span>

#include "cache/words.hpp"

namespace vkstale {

// A position in a device's stream of submitted work. The cache only stores and compares these.
using Serial = uint64_t;

// The bitmaps of a run of pages, in storage that is somebody else's. All zeros is a clean page.
class PageBits {
 public:
  // The storage that so many pages take, in 64-bit words.
  static uint64_t words_for(uint64_t pages) { return pages * (page_blocks() + dirty_words() + 1); }

  explicit PageBits(uint64_t* storage) : storage_(storage) {}

  // By word, so that the rest of an atom stays readable.
  std::span<WordMask> stale(uint64_t page) const { return {start_of(page), page_blocks()}; }

  // By atom, as last looked at.
  std::span<uint64_t> dirty(uint64_t page) const {
    return {start_of(page) + page_blocks(), dirty_words()};
  }

  // All work up to here had been seen before any of the stale words changed.
  Serial& stale_after(uint64_t page) const { return *(start_of(page + 1) - 1); }

  void clear(PageRange pages) const { std::fill(start_of(pages.begin), start_of(pages.end), 0); }

 private:
  static uint64_t dirty_words() { return page_size() / kMinAtomSize / 64; }
  uint64_t* start_of(uint64_t page) const { return storage_ + words_for(page); }

  uint64_t* storage_;
};

inline bool has_no_bit(std::span<const uint64_t> bitmap) {
  return std::ranges::all_of(bitmap, [](uint64_t bits) { return bits == 0; });
}

inline bool has_every_bit(std::span<const uint64_t> bitmap) {
  return std::ranges::all_of(bitmap, [](uint64_t bits) { return ~bits == 0; });
}

}  // namespace vkstale

// Private to CachedMemory: the piece of an operation that falls in one page.
#pragma once

#include <bit>

#include "cache/cached_memory.hpp"

namespace vkstale {

// A PageMask that goes with a slice has meaning only in the slice's blocks.
class CachedMemory::Slice {
 public:
  // `likely_end` is the page up to which the operation will probably go on in the same way.
  Slice(uint64_t index, WordRange words, uint64_t likely_end)
      : page(index), run_end(likely_end), origin_(index * page_words()) {
    const WordRange inside = words.intersect(WordRange::sized(origin_, page_words()));
    words_ = {inside.begin - origin_, inside.end - origin_};
    first_block = words_.begin / kBlockWords;
    end_block = divide_up(words_.end, kBlockWords);
  }

  uint64_t blocks() const { return end_block - first_block; }
  NextPage next_page() const { return next_page_after(page, run_end); }
  uint64_t first_block_word() const { return first_block * kBlockWords; }
  WordRange words_in_page() const { return words_; }

  bool is_whole_page(const PageMask& mask) const {
    return blocks() == page_blocks() && has_every_bit(std::span(mask).first(page_blocks()));
  }

  // Clears the words that are outside the slice. True if any is left.
  bool clip(PageMask& mask) const {
    mask[first_block] &= bits_between(words_.begin % kBlockWords, kBlockWords);
    mask[end_block - 1] &= bits_between(0, (words_.end - 1) % kBlockWords + 1);
    WordMask any = 0;
    for (uint64_t block = first_block; block < end_block; ++block) {
      any |= mask[block];
    }
    return any != 0;
  }

  // The mask made of `of_block(block)` for each block.
  template <typename OfBlock>
  PageMask make_mask(OfBlock of_block) const {
    PageMask mask;
    for (uint64_t block = first_block; block < end_block; ++block) {
      mask[block] = of_block(block);
    }
    return mask;
  }

  // From the first to the last word of `mask`, counted from the start of the allocation.
  ByteRange extent(const PageMask& mask) const {
    WordRange words;
    for (uint64_t block = first_block; block < end_block; ++block) {
      if (mask[block] != 0) {
        const uint64_t first = origin_ + block * kBlockWords;
        words.begin = words.empty() ? first + std::countr_zero(mask[block]) : words.begin;
        words.end = first + std::bit_width(mask[block]);
      }
    }
    return bytes_of(words);
  }

  // Visits each run of words in `mask`, counted from the start of the page.
  template <typename Visit>
  void for_each_run(const PageMask& mask, Visit visit) const {
    WordRange run;
    for (uint64_t block = first_block; block < end_block; ++block) {
      if (mask[block] == ~WordMask{0} && run.end == block * kBlockWords) {
        run.end += kBlockWords;
        continue;
      }
      for (WordMask rest = mask[block]; rest != 0;) {
        const uint64_t first = std::countr_zero(rest);
        const uint64_t count = std::countr_one(rest >> first);
        rest &= ~bits_between(first, first + count);
        const WordRange piece = WordRange::sized(block * kBlockWords + first, count);
        if (!run.empty() && run.end != piece.begin) {
          visit(std::exchange(run, {}));
        }
        run = run.hull(piece);
      }
    }
    if (!run.empty()) {
      visit(run);
    }
  }

  uint64_t page;
  uint64_t run_end;
  uint64_t first_block;
  uint64_t end_block;

 private:
  uint64_t origin_;
  WordRange words_;
};

inline std::span<const WordMask> CachedMemory::stale_words(uint64_t page) const {
  static constexpr PageMask kNone{};
  return {stale_pages_.contains(page) ? bits_.stale(page).data() : kNone.data(), page_blocks()};
}

inline bool CachedMemory::find_host_writes(const Slice& slice, PageMask& written) const {
  const uint64_t first = slice.first_block_word();
  kernels_.find_host_writes(view_.read(slice.page) + first, baseline_of(slice.page) + first,
                            &stale_words(slice.page)[slice.first_block], key_of(slice.page) + first,
                            slice.blocks(), &written[slice.first_block], slice.next_page());
  return slice.clip(written);
}

// Visits the part of `words` in each page of `plane` that is known to exist.
template <typename Visit>
void CachedMemory::for_each_slice(const Plane& plane, WordRange words, Visit visit) {
  plane.existing().for_each_run(pages_touching(bytes_of(words)), [&](PageRange run) {
    for (uint64_t page = run.begin; page < run.end; ++page) {
      visit(Slice(page, words, run.end));
    }
  });
}

// The same for the pages that the host or the device has touched, in no particular order.
template <typename Visit>
void CachedMemory::for_each_slice_of_either(WordRange words, Visit visit) {
  const PageRange pages = pages_touching(bytes_of(words));
  view_.discover(pages);
  device_.discover(pages);
  for_each_slice(view_, words, visit);
  view_.existing().for_each_gap(pages, [&](PageRange gap) {
    for_each_slice(device_, words.intersect(words_touching(bytes_of(gap))), visit);
  });
}

}  // namespace vkstale

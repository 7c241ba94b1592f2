// The cache's inner loops, compiled once for each vector target. Pointers are aligned to a block
// unless said otherwise, and `key` is the poison key of the first word.
#pragma once

#include <cstddef>
#include <span>

#include "cache/words.hpp"

namespace vkstale {

// Whether another thread may be writing to the host view right now.
enum class Writers { kNone, kPossible };

// Whether the caller is going on to the next page. The processor's own prefetching stops at a
// page's end, so a kernel then asks for the same place in the next page. It must not do so in vain:
// in a virtual machine, prefetching from a page that is absent can cost a hundred times the work.
enum class NextPage { kUnused, kFollows };

constexpr NextPage next_page_after(uint64_t page, uint64_t end) {
  return page + 1 < end ? NextPage::kFollows : NextPage::kUnused;
}

struct Kernels {
  const char* target;

  // Stops at the first difference.
  bool (*differ)(const Word* a, const Word* b, size_t blocks, NextPage next);

  // Sets, for each block, the mask of words that differ.
  void (*compare)(const Word* a, const Word* b, size_t blocks, WordMask* different, NextPage next);

  // The same between the view and what it should hold: poison where stale, else the baseline.
  void (*find_host_writes)(const Word* view, const Word* baseline, const WordMask* stale, Word key,
                           size_t blocks, WordMask* written, NextPage next);

  // Takes each word that the device changed into the baseline, marks it stale, and poisons the
  // view of it, unless the host has changed that too.
  void (*take_device_writes)(const Word* device, Word* baseline, Word* view, WordMask* stale,
                             Word key, size_t blocks, Writers writers, NextPage next);

  // Reads each word once, so that the two copies agree whatever happens to the source. Needs no
  // alignment.
  void (*copy_twice)(const Word* from, Word* first, Word* second, size_t words, NextPage next);

  // The same for a whole page, where `second` is not going to be read soon. Its stores bypass the
  // processor's cache, which saves reading what they overwrite. `first` may be null.
  void (*stream_page)(const Word* from, Word* first, Word* second, NextPage next);
  // Call it after the last of those, and before another thread may look.
  void (*finish_streaming)();

  // Makes `copy` what `page` holds, and sets a bit for each byte that this changes. Each byte of
  // `page` is read once.
  void (*take_changed_bytes)(const Word* page, Word* copy, uint64_t* changed, NextPage next);
};

// Every target that this processor can run, the best first.
std::span<const Kernels* const> supported_kernels();

}  // namespace vkstale

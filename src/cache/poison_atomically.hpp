#pragma once

#include <atomic>
#include <bit>
#include <cstring>

#include "cache/words.hpp"

namespace vkstale {

// Replaces four words at once if they all hold what is expected.
inline bool exchange_four(Word* words, const Word* expected, const Word* desired) {
  __extension__ using Four = unsigned __int128;
  Four before = 0;
  Four after = 0;
  std::memcpy(&before, expected, sizeof(Four));
  std::memcpy(&after, desired, sizeof(Four));
  return __sync_bool_compare_and_swap(reinterpret_cast<Four*>(words), before, after);
}

// Poisons those `words` of a block that still hold what is expected. A write by another thread
// lands either before the exchange, which then fails, or after it. It is never lost.
inline void poison_atomically(Word* view, const Word* expected, const Word* poisoned,
                              WordMask words) {
  while (words != 0) {
    const int i = std::countr_zero(words);
    const WordMask four = WordMask{0xf} << i;
    if (i % 4 == 0 && (words & four) == four &&
        exchange_four(view + i, expected + i, poisoned + i)) {
      words &= ~four;
      continue;
    }
    Word held = expected[i];
    std::atomic_ref(view[i]).compare_exchange_strong(held, poisoned[i]);
    words &= words - 1;
  }
}

}  // namespace vkstale

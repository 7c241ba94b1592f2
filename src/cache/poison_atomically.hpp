#pragma once

#include <atomic>
#include <bit>

#include "arch/atomics.hpp"
#include "cache/words.hpp"

namespace vkstale {

// Poisons those `words` of a block that still hold what is expected. A write by another thread
// lands either before the exchange, which then fails, or after it. It is never lost.
inline void poison_atomically(Word* view, const Word* expected, const Word* poisoned,
                              WordMask words) {
  while (words != 0) {
    const int i = std::countr_zero(words);
    const WordMask four = WordMask{0xf} << i;
    if (i % 4 == 0 && (words & four) == four &&
        arch::exchange_16_bytes(view + i, expected + i, poisoned + i)) {
      words &= ~four;
      continue;
    }
    Word held = expected[i];
    std::atomic_ref(view[i]).compare_exchange_strong(held, poisoned[i]);
    words &= words - 1;
  }
}

}  // namespace vkstale

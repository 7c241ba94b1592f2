// The cache looks at memory as 4-byte words, 64 to a block, so that a block's state is one mask.
#pragma once

#include <array>
#include <cstdint>

#include "base/mapping.hpp"

namespace vkstale {

using Word = uint32_t;
using WordMask = uint64_t;  // Bit n stands for word n of a block.

constexpr uint64_t kWordSize = sizeof(Word);
constexpr uint64_t kBlockWords = 64;
constexpr uint64_t kBlockSize = kBlockWords * kWordSize;  // The largest atom, too.
constexpr uint64_t kMinAtomSize = 16;

inline uint64_t page_blocks() {
  return page_size() / kBlockSize;
}

inline uint64_t page_words() {
  return page_size() / kWordSize;
}

// A mask for each block of a page, with room for the largest page.
using PageMask = std::array<WordMask, arch::kLargestPageSize / kBlockSize>;

struct alignas(kBlockSize) Block {
  std::array<Word, kBlockWords> words;
};

constexpr WordRange words_touching(ByteRange bytes) {
  return {bytes.begin / kWordSize, divide_up(bytes.end, kWordSize)};
}

constexpr ByteRange bytes_of(WordRange words) {
  return {words.begin * kWordSize, words.end * kWordSize};
}

// A stale word of the host view holds a hash of its key: the allocation's seed plus the word's
// index. A host write is noticed because it differs from that. So no byte of it is ever one that
// programs like to write (below 0x80, or 0xff), and as a float it is never near zero.
namespace poison {

constexpr Word kFirstFactor = 0x9e3779b1;
constexpr Word kSecondFactor = 0x85ebca77;
constexpr int kShift = 15;
constexpr Word kFreeBits = 0x1f3f3f3f;
constexpr Word kSetBits = 0xc0808080;

constexpr Word for_key(Word key) {
  Word hash = key * kFirstFactor;
  hash = (hash ^ (hash >> kShift)) * kSecondFactor;
  return ((hash ^ (hash >> kShift)) & kFreeBits) | kSetBits;
}

}  // namespace poison

}  // namespace vkstale

#include "cache/kernels.hpp"

// libhwy spends 6 ms calibrating a timer when it is loaded, more than the built-in engine's whole
// start. So we use Highway's headers alone, and choose the target ourselves.
#define HWY_IS_DEBUG_BUILD 0
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cache/kernels.cpp"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "arch/vector_targets.hpp"
#include "cache/poison_atomically.hpp"

HWY_BEFORE_NAMESPACE();
namespace vkstale {
namespace HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<Word, 16>;
using Vector = hn::Vec<Tag>;
using Mask = hn::Mask<Tag>;
constexpr Tag kTag;
constexpr size_t kLanes = hn::MaxLanes(kTag);

// An array of bytes here would go through memory, and stall the loop to a tenth of its speed.
HWY_INLINE WordMask to_bits(Mask mask) {
  WordMask bits = 0;
  hn::StoreMaskBits(kTag, mask, reinterpret_cast<uint8_t*>(&bits));
  return bits;
}

HWY_INLINE Mask from_bits(WordMask bits) {
  return hn::LoadMaskBits(kTag, reinterpret_cast<const uint8_t*>(&bits));
}

class Prefetcher {
 public:
  explicit Prefetcher(NextPage next) : distance_(next == NextPage::kFollows ? page_words() : 0) {}
  // Unless this is inlined early, GCC takes it for a call without effect, and drops it.
  HWY_INLINE void operator()(const Word* word) const { __builtin_prefetch(word + distance_); }

 private:
  size_t distance_;
};

// poison::for_key, for a vector of consecutive keys.
HWY_INLINE Vector poison_from(Word key) {
  Vector hash = hn::Add(hn::Set(kTag, key), hn::Iota(kTag, 0));
  hash = hn::Mul(hash, hn::Set(kTag, poison::kFirstFactor));
  hash = hn::Xor(hash, hn::ShiftRight<poison::kShift>(hash));
  hash = hn::Mul(hash, hn::Set(kTag, poison::kSecondFactor));
  hash = hn::Xor(hash, hn::ShiftRight<poison::kShift>(hash));
  return hn::Or(hn::And(hash, hn::Set(kTag, poison::kFreeBits)), hn::Set(kTag, poison::kSetBits));
}

HWY_INLINE WordMask compare_block(const Word* a, const Word* b, Prefetcher fetch_ahead) {
  WordMask different = 0;
  for (size_t i = 0; i < kBlockWords; i += kLanes) {
    fetch_ahead(a + i);
    fetch_ahead(b + i);
    different |= to_bits(hn::Ne(hn::Load(kTag, a + i), hn::Load(kTag, b + i))) << i;
  }
  return different;
}

bool differ(const Word* a, const Word* b, size_t blocks, NextPage next) {
  const Prefetcher fetch_ahead(next);
  for (size_t first = 0; first < blocks * kBlockWords; first += kBlockWords) {
    Vector bits = hn::Zero(kTag);
    for (size_t i = first; i < first + kBlockWords; i += kLanes) {
      fetch_ahead(a + i);
      fetch_ahead(b + i);
      bits = hn::Or(bits, hn::Xor(hn::Load(kTag, a + i), hn::Load(kTag, b + i)));
    }
    if (!hn::AllTrue(kTag, hn::Eq(bits, hn::Zero(kTag)))) {
      return true;
    }
  }
  return false;
}

void compare(const Word* a, const Word* b, size_t blocks, WordMask* different, NextPage next) {
  const Prefetcher fetch_ahead(next);
  for (size_t block = 0; block < blocks; ++block) {
    different[block] = compare_block(a + block * kBlockWords, b + block * kBlockWords, fetch_ahead);
  }
}

void find_host_writes(const Word* view, const Word* baseline, const WordMask* stale, Word key,
                      size_t blocks, WordMask* written, NextPage next) {
  const Prefetcher fetch_ahead(next);
  for (size_t block = 0; block < blocks; ++block) {
    const size_t first = block * kBlockWords;
    WordMask found = 0;
    if (stale[block] != ~WordMask{0}) {
      found = compare_block(view + first, baseline + first, fetch_ahead) & ~stale[block];
    }
    for (size_t i = 0; stale[block] != 0 && i < kBlockWords; i += kLanes) {
      fetch_ahead(view + first + i);
      const Vector poisoned = poison_from(key + first + i);
      found |= (to_bits(hn::Ne(hn::Load(kTag, view + first + i), poisoned)) << i) & stale[block];
    }
    written[block] = found;
  }
}

// Moves one block of the baseline on to the device's words, and saves what it held before.
HWY_INLINE WordMask advance_baseline(const Word* device, Word* baseline, Word* before,
                                     Prefetcher fetch_ahead) {
  WordMask changed = 0;
  for (size_t i = 0; i < kBlockWords; i += kLanes) {
    fetch_ahead(device + i);
    fetch_ahead(baseline + i);
    const Vector now = hn::Load(kTag, device + i);
    const Vector then = hn::Load(kTag, baseline + i);
    hn::Store(then, kTag, before + i);
    hn::Store(now, kTag, baseline + i);
    changed |= to_bits(hn::Ne(now, then)) << i;
  }
  return changed;
}

HWY_INLINE void poison_plainly(Word* view, const Word* expected, WordMask words, Word key,
                               Prefetcher fetch_ahead) {
  for (size_t i = 0; i < kBlockWords; i += kLanes) {
    fetch_ahead(view + i);
    const Vector held = hn::Load(kTag, view + i);
    const Mask chosen = hn::And(from_bits(words >> i), hn::Eq(held, hn::Load(kTag, expected + i)));
    hn::Store(hn::IfThenElse(chosen, poison_from(key + i), held), kTag, view + i);
  }
}

void take_device_writes(const Word* device, Word* baseline, Word* view, WordMask* stale, Word key,
                        size_t blocks, Writers writers, NextPage next) {
  const Prefetcher fetch_ahead(next);
  alignas(kBlockSize) std::array<Word, kBlockWords> before;
  alignas(kBlockSize) std::array<Word, kBlockWords> poisoned;
  for (size_t block = 0; block < blocks; ++block) {
    const size_t first = block * kBlockWords;
    const WordMask changed =
        advance_baseline(device + first, baseline + first, before.data(), fetch_ahead);
    const WordMask newly_stale = changed & ~stale[block];
    if (newly_stale == 0) {
      continue;
    }
    stale[block] |= newly_stale;
    if (writers == Writers::kNone) {
      poison_plainly(view + first, before.data(), newly_stale, key + first, fetch_ahead);
      continue;
    }
    for (size_t i = 0; i < kBlockWords; i += kLanes) {
      fetch_ahead(view + first + i);
      hn::Store(poison_from(key + first + i), kTag, &poisoned[i]);
    }
    poison_atomically(view + first, before.data(), poisoned.data(), newly_stale);
  }
}

void copy_twice(const Word* from, Word* first, Word* second, size_t words, NextPage next) {
  const Prefetcher fetch_ahead(next);
  size_t i = 0;
  for (; i + kLanes <= words; i += kLanes) {
    fetch_ahead(from + i);
    fetch_ahead(first + i);
    fetch_ahead(second + i);
    const Vector value = hn::LoadU(kTag, from + i);
    hn::StoreU(value, kTag, first + i);
    hn::StoreU(value, kTag, second + i);
  }
  for (; i < words; ++i) {
    const Word value = from[i];
    first[i] = value;
    second[i] = value;
  }
}

void stream_page(const Word* from, Word* first, Word* second, NextPage next) {
  const Prefetcher fetch_ahead(next);
  const size_t words = page_words();
  for (size_t i = 0; i < words; i += kLanes) {
    fetch_ahead(from + i);
    const Vector value = hn::Load(kTag, from + i);
    if (first != nullptr) {
      fetch_ahead(first + i);
      hn::Store(value, kTag, first + i);
    }
    hn::Stream(value, kTag, second + i);
  }
}

void finish_streaming() {
  hwy::FlushStream();
}

void take_changed_bytes(const Word* page, Word* copy, uint64_t* changed, NextPage next) {
  constexpr hn::CappedTag<uint8_t, 64> kBytes;
  const Prefetcher fetch_ahead(next);
  const auto* from = reinterpret_cast<const uint8_t*>(page);
  auto* to = reinterpret_cast<uint8_t*>(copy);
  for (size_t first = 0; first < page_size(); first += 64) {
    fetch_ahead(page + first / kWordSize);
    fetch_ahead(copy + first / kWordSize);
    uint64_t different = 0;
    for (size_t i = 0; i < 64; i += hn::MaxLanes(kBytes)) {
      const auto value = hn::Load(kBytes, from + first + i);
      uint64_t bits = 0;
      hn::StoreMaskBits(kBytes, hn::Ne(value, hn::Load(kBytes, to + first + i)),
                        reinterpret_cast<uint8_t*>(&bits));
      hn::Store(value, kBytes, to + first + i);
      different |= bits << i;
    }
    changed[first / 64] = different;
  }
}

#define VKSTALE_QUOTE(name) #name
#define VKSTALE_NAME_OF(name) VKSTALE_QUOTE(name)
[[maybe_unused]] constexpr Kernels kKernels = {
    VKSTALE_NAME_OF(HWY_NAMESPACE),
    differ,
    compare,
    find_host_writes,
    take_device_writes,
    copy_twice,
    stream_page,
    finish_streaming,
    take_changed_bytes,
};

}  // namespace HWY_NAMESPACE
}  // namespace vkstale
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace vkstale {
namespace {

struct Targets {
  std::array<const Kernels*, 4> kernels{};
  size_t count = 0;

  void add(bool supported, const Kernels* target) {
    if (supported && target != nullptr) {
      kernels[count++] = target;
    }
  }
};

Targets detect_targets() {
  Targets targets;
  VKSTALE_ADD_VECTOR_TARGETS(targets.add, kKernels);
  targets.add(true, &HWY_STATIC_DISPATCH(kKernels));
  return targets;
}

}  // namespace

std::span<const Kernels* const> supported_kernels() {
  static const Targets targets = detect_targets();
  return {targets.kernels.data(), targets.count};
}

}  // namespace vkstale
#endif

#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

namespace vkstale {

// A count for each of up to `Capacity` hashes, none of which is 0. It is lock-free, holds no
// pointer and starts as all zeros, so it can lie in a file that many processes map.
template <size_t Capacity>
class CountTable {
 public:
  // Adds one to the count of `key`, unless the table is full. True if that is its first.
  bool count(uint64_t key) {
    for (size_t step = 0; step < Capacity; ++step) {
      Slot& slot = slots_[(key + step) % Capacity];
      uint64_t owner = slot.key;
      const bool claimed = owner == 0 && slot.key.compare_exchange_strong(owner, key);
      if (claimed || owner == key) {
        ++slot.count;
        return claimed;
      }
    }
    ++refusals_;
    return false;
  }

  uint64_t total(uint64_t key) const {
    for (size_t step = 0; step < Capacity; ++step) {
      const Slot& slot = slots_[(key + step) % Capacity];
      const uint64_t owner = slot.key;
      if (owner == key || owner == 0) {
        return owner == key ? slot.count.load() : 0;
      }
    }
    return 0;
  }

  // Whether a key went uncounted for lack of room.
  bool has_overflowed() const { return refusals_ != 0; }

 private:
  struct Slot {
    std::atomic<uint64_t> key;  // 0 while the slot is free.
    std::atomic<uint64_t> count;
  };

  std::array<Slot, Capacity> slots_;
  std::atomic<uint64_t> refusals_;
};

}  // namespace vkstale

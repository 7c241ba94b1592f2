// The bytes that share a page with a mapping and are not part of it. No red zone can cover them, so
// a write there is found by comparing them with a copy.
//
// Past the end of the allocation they are a canary. Beside a partial map they are real bytes, which
// the device may write too, and a change counts only if it cannot have been the device's.
#pragma once

#include <atomic>
#include <vector>

#include "memory/allocation.hpp"

namespace vkstale {

// Tells whether the engine can have written anything between two moments. Thread-safe.
class EngineActivity {
 public:
  // Equal at two moments, and not kBusy, if the engine did nothing in between.
  using Mark = uint64_t;
  static constexpr Mark kBusy = 0;

  void begin() { state_ += kChange + 1; }
  void end() { state_ += kChange - 1; }
  Mark mark() const {
    const uint64_t state = state_;
    return state % kChange == 0 ? state : kBusy;
  }

 private:
  // Below this, the state counts what has begun and not ended. Above it, the calls of either.
  static constexpr uint64_t kChange = 1 << 16;
  std::atomic<uint64_t> state_ = kChange;
};

// Thread-safe.
class Margins {
 public:
  // The margins before and after a mapping of `mapped`. Either may be empty.
  static std::array<ByteRange, 2> around(ByteRange mapped);

  // For the mapping that `memory` has now.
  Margins(Allocation& memory, const EngineActivity& engine);

  // Whether some are real bytes of coherent memory, which the host and the engine share.
  bool are_shared_with_engine() const;

  // From the first to the last byte of one margin that the host has written since the last call.
  ByteRange take_host_writes();
  // Call it when the engine has stopped, so that later changes are known to be the host's.
  void forget_device_writes();

 private:
  struct Margin {
    ByteRange bytes;
    std::vector<std::byte> copy;
  };

  const std::byte* content() const { return memory_.unguarded_address(Side::kHost); }
  std::vector<std::byte> copy_of(ByteRange bytes) const;
  ByteRange find_host_writes(const Margin& margin, const std::vector<std::byte>& now,
                             bool was_engine_idle);

  Allocation& memory_;
  const EngineActivity& engine_;
  OrderedMutex<LockRank::kMargins> mutex_;
  std::array<Margin, 2> margins_;
  EngineActivity::Mark copied_at_;
};

}  // namespace vkstale

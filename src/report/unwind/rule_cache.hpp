#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "report/unwind/frame_rules.hpp"

namespace vkstale::unwind {

// Remembers what find_frame_rules() said of the instructions that were asked for lately, which
// makes a walk through known code ten times as fast. Not thread-safe.
class RuleCache {
 public:
  // The result lasts until the next call.
  const std::optional<FrameRules>& find(uintptr_t instruction) {
    constexpr uint64_t kScatter = 0x9e37'79b9'7f4a'7c15;
    Set& set = sets_[instruction * kScatter >> (64 - kIndexBits)];
    for (const Slot& slot : set) {
      if (slot.instruction == instruction && slot.generation == generation_) {
        return slot.rules;
      }
    }
    // A JIT compiler may put other code at the same address at any time.
    if (!is_in_elf_module(instruction)) {
      unkept_ = find_frame_rules(instruction);
      return unkept_;
    }
    set[1] = set[0];
    set[0] = {instruction, generation_, find_frame_rules(instruction)};
    return set[0].rules;
  }

  // Call it when a library has been unloaded.
  void clear() { ++generation_; }

 private:
  static constexpr unsigned kIndexBits = 9;

  struct Slot {
    uintptr_t instruction = 0;
    uint64_t generation = 0;
    std::optional<FrameRules> rules;
  };

  // With one slot, two frames of the same stack could push each other out at every walk.
  using Set = std::array<Slot, 2>;

  std::array<Set, 1 << kIndexBits> sets_{};
  std::optional<FrameRules> unkept_;
  uint64_t generation_ = 0;
};

}  // namespace vkstale::unwind

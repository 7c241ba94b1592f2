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
    Slot& slot = slots_[instruction * kScatter >> (64 - kIndexBits)];
    if (slot.instruction != instruction || slot.generation != generation_) {
      slot.rules = find_frame_rules(instruction);
      slot.generation = generation_;
      // A JIT compiler may put other code at the same address at any time.
      slot.instruction = is_in_elf_module(instruction) ? instruction : 0;
    }
    return slot.rules;
  }

  // Call it when a library has been unloaded.
  void clear() { ++generation_; }

 private:
  static constexpr unsigned kIndexBits = 10;

  struct Slot {
    uintptr_t instruction = 0;
    uint64_t generation = 0;
    std::optional<FrameRules> rules;
  };

  std::array<Slot, 1 << kIndexBits> slots_{};
  uint64_t generation_ = 0;
};

}  // namespace vkstale::unwind

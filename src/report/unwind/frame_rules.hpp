// The unwind tables of ELF (.eh_frame). The compiler's own unwinder reads the same tables, but it
// cannot resume after a frame that has none, faults on a wrong one, and remembers nothing.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "arch/frames.hpp"

namespace vkstale::unwind {

// How to get a value of the caller's. The CFA, or canonical frame address, is the stack pointer
// that the caller had before the call.
struct Rule {
  enum class Kind : uint8_t {
    kUnchanged,
    kUndefined,
    kSavedAtCfa,         // In memory, at the CFA plus `offset`.
    kCfa,                // The CFA plus `offset`.
    kRegister,           // The register `base` plus `offset`.
    kSavedAtExpression,  // In memory, at the result of an expression.
    kExpression,         // The result of an expression.
  };

  Kind kind = Kind::kUnchanged;
  uint8_t base = 0;
  int32_t offset = 0;  // For an expression: where it lies, counted from FrameRules::entry.
};

// The row of an unwind table for one instruction.
struct FrameRules {
  Rule cfa;
  std::array<Rule, arch::dwarf::kCount> registers;
  const std::byte* entry = nullptr;
  bool is_signal_frame = false;
};

// Nothing if no table covers the instruction. Allocates nothing, and takes a lock only once a JIT
// compiler has registered tables.
std::optional<FrameRules> find_frame_rules(uintptr_t instruction);

// The caller's registers, or nothing for the outermost frame and for rules that lead nowhere.
std::optional<arch::Registers> caller_by_rules(const FrameRules& rules,
                                               const arch::Registers& frame, SafeMemory& memory);

}  // namespace vkstale::unwind

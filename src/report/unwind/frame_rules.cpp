#include "report/unwind/frame_rules.hpp"

#include <dwarf.h>

#include "report/byte_reader.hpp"

namespace vkstale::unwind {
namespace {

// The part of DWARF's stack machine that signal frames, realigned stacks, PLT entries and
// hand-written tables use.
class Expression {
 public:
  Expression(const std::byte* code, const arch::Registers& frame, SafeMemory& memory)
      : frame_(frame), memory_(memory) {
    constexpr size_t kLongestLength = 10;
    ByteReader length({code, kLongestLength});
    const uint64_t size = length.read_uleb128();
    code_ = ByteReader({length.position(), size});
  }

  std::optional<uintptr_t> evaluate(uintptr_t first_value) {
    push(first_value);
    while (!code_.at_end() && !has_failed_) {
      run(code_.read<uint8_t>());
    }
    const uintptr_t result = pop();
    return has_failed_ || code_.has_overrun() ? std::nullopt : std::optional(result);
  }

 private:
  void run(uint8_t operation) {
    if (operation >= DW_OP_lit0 && operation <= DW_OP_lit31) {
      push(operation - DW_OP_lit0);
    } else if (operation >= DW_OP_breg0 && operation < DW_OP_breg0 + arch::dwarf::kCount) {
      push(frame_.values[operation - DW_OP_breg0] + code_.read_sleb128());
    } else if (const std::optional<uintptr_t> constant = read_constant(operation)) {
      push(*constant);
    } else if (operation == DW_OP_plus_uconst) {
      push(pop() + code_.read_uleb128());
    } else if (operation == DW_OP_drop) {
      pop();
    } else if (operation == DW_OP_deref) {
      push(memory_.read_word(pop()));
    } else {
      const uintptr_t right = pop();
      push(calculate(operation, pop(), right));
    }
  }

  std::optional<uintptr_t> read_constant(uint8_t operation) {
    switch (operation) {
      case DW_OP_const1u:
        return code_.read<uint8_t>();
      case DW_OP_const1s:
        return code_.read<int8_t>();
      case DW_OP_const2u:
        return code_.read<uint16_t>();
      case DW_OP_const2s:
        return code_.read<int16_t>();
      case DW_OP_const4u:
        return code_.read<uint32_t>();
      case DW_OP_const4s:
        return code_.read<int32_t>();
      case DW_OP_constu:
        return code_.read_uleb128();
      case DW_OP_consts:
        return code_.read_sleb128();
      default:
        return std::nullopt;
    }
  }

  static std::optional<uintptr_t> calculate(uint8_t operation, uintptr_t left, uintptr_t right) {
    switch (operation) {
      case DW_OP_plus:
        return left + right;
      case DW_OP_minus:
        return left - right;
      case DW_OP_mul:
        return left * right;
      case DW_OP_and:
        return left & right;
      case DW_OP_shl:
        return right < 64 ? left << right : 0;
      case DW_OP_ge:
        return static_cast<intptr_t>(left) >= static_cast<intptr_t>(right);
      default:
        return std::nullopt;
    }
  }

  void push(std::optional<uintptr_t> value) {
    if (value && depth_ < stack_.size()) {
      stack_[depth_++] = *value;
    } else {
      has_failed_ = true;
    }
  }

  uintptr_t pop() {
    has_failed_ |= depth_ == 0;
    return depth_ > 0 ? stack_[--depth_] : 0;
  }

  const arch::Registers& frame_;
  SafeMemory& memory_;
  ByteReader code_;
  std::array<uintptr_t, 8> stack_{};
  size_t depth_ = 0;
  bool has_failed_ = false;
};

// What a rule gives, or 0 if it gives nothing.
uintptr_t value_by(const Rule& rule, const FrameRules& rules, uintptr_t cfa,
                   const arch::Registers& frame, SafeMemory& memory) {
  using enum Rule::Kind;
  switch (rule.kind) {
    case kSavedAtCfa:
      return memory.read_word(cfa + rule.offset).value_or(0);
    case kCfa:
      return cfa + rule.offset;
    case kRegister:
      return rule.base < arch::dwarf::kCount ? frame.values[rule.base] + rule.offset : 0;
    case kSavedAtExpression:
    case kExpression: {
      const uintptr_t result =
          Expression(rules.entry + rule.offset, frame, memory).evaluate(cfa).value_or(0);
      return rule.kind == kExpression ? result : memory.read_word(result).value_or(0);
    }
    default:
      return 0;
  }
}

// If the stack pointer is in doubt, the frame pointer tells: it leads to its own saved value.
uintptr_t cfa_of(const FrameRules& rules, const arch::Registers& frame, SafeMemory& memory) {
  const Rule& saved_fp = rules.registers[arch::dwarf::kFramePointer];
  if (!frame.is_sp_exact && saved_fp.kind == Rule::Kind::kSavedAtCfa) {
    return frame.fp() - saved_fp.offset;
  }
  return value_by(rules.cfa, rules, 0, frame, memory);
}

}  // namespace

std::optional<arch::Registers> caller_by_rules(const FrameRules& rules,
                                               const arch::Registers& frame, SafeMemory& memory) {
  const uintptr_t cfa = cfa_of(rules, frame, memory);
  arch::Registers caller = frame;
  caller.values[arch::dwarf::kStackPointer] = cfa;
  caller.values[arch::dwarf::kProgramCounter] = 0;
  caller.is_sp_exact = true;
  caller.is_in_call = !rules.is_signal_frame;
  for (size_t number = 0; number < arch::dwarf::kCount; ++number) {
    const Rule& rule = rules.registers[number];
    if (rule.kind != Rule::Kind::kUnchanged) {
      caller.values[number] = value_by(rule, rules, cfa, frame, memory);
    }
  }
  caller.values[arch::dwarf::kProgramCounter] =
      arch::code_address(caller.values[arch::dwarf::kReturnAddress]);
  return caller.pc() != 0 ? std::optional(caller) : std::nullopt;
}

}  // namespace vkstale::unwind

// Reads the machine code ahead of a frame until a path reaches a return, and works out what that
// path does to the stack. Costs about a microsecond for every five instructions.
#include <Zydis/Zydis.h>

#include <algorithm>

#include "arch/frames.hpp"
#include "arch/x86_64/dwarf_register.hpp"

namespace vkstale::arch {
namespace {

// An interrupted frame is met only at a fault, and a calling one at every Stack::here().
constexpr size_t kMostInstructionsAfterFault = 512;
constexpr size_t kMostInstructionsAfterCall = 64;

// One way through the code. A register whose value cannot be foreseen is set to 0.
struct Path {
  Registers registers;
  // A call that never returns may be followed by another function, whose return finds the stack as
  // it was at the call. The real return of a function that calls finds the stack higher than that.
  uintptr_t lowest_return_slot = 0;
};

class EpilogueSearch {
 public:
  EpilogueSearch(const Registers& frame, SafeMemory& memory)
      : memory_(memory),
        word_size_(frame.word_size),
        budget_(frame.is_in_call ? kMostInstructionsAfterCall : kMostInstructionsAfterFault) {
    const bool is_64_bit = word_size_ == 8;
    ZydisDecoderInit(&decoder_,
                     is_64_bit ? ZYDIS_MACHINE_MODE_LONG_64 : ZYDIS_MACHINE_MODE_LEGACY_32,
                     is_64_bit ? ZYDIS_STACK_WIDTH_64 : ZYDIS_STACK_WIDTH_32);
    path_ = {frame, frame.sp()};
    if (!frame.is_in_call || pass_call()) {
      postpone(frame.pc());
    }
  }

  std::optional<Registers> run() {
    while (postponed_count_ > 0) {
      path_ = postponed_[--postponed_count_];
      while (decode_next() && execute()) {
        if (instruction_.mnemonic == ZYDIS_MNEMONIC_RET) {
          return path_.registers;
        }
      }
    }
    return std::nullopt;
  }

 private:
  uintptr_t& pc() { return path_.registers.values[dwarf::kProgramCounter]; }
  uintptr_t& sp() { return path_.registers.values[dwarf::kStackPointer]; }
  uintptr_t& fp() { return path_.registers.values[dwarf::kFramePointer]; }

  bool decode_next() {
    if (budget_ == 0) {
      return false;
    }
    --budget_;
    std::array<std::byte, ZYDIS_MAX_INSTRUCTION_LENGTH> code{};
    const size_t size = memory_.read_some(pc(), code);
    if (!ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder_, code.data(), size, &instruction_,
                                             operands_.data()))) {
      return false;
    }
    pc() += instruction_.length;
    return true;
  }

  // False if the path cannot be followed past the instruction.
  bool execute() {
    switch (instruction_.meta.category) {
      case ZYDIS_CATEGORY_RET:
        return instruction_.meta.branch_type == ZYDIS_BRANCH_TYPE_NEAR && return_to_caller();
      case ZYDIS_CATEGORY_CALL:
        return pass_call();
      case ZYDIS_CATEGORY_COND_BR:
        if (const std::optional<uintptr_t> target = new_branch_target()) {
          postpone(*target);
        }
        return true;
      case ZYDIS_CATEGORY_UNCOND_BR:
        pc() = new_branch_target().value_or(0);
        return pc() != 0;
      case ZYDIS_CATEGORY_PUSH:  // What it would store is not in memory, for a later pop to find.
      case ZYDIS_CATEGORY_INTERRUPT:
      case ZYDIS_CATEGORY_SYSTEM:
        return false;
      default:
        change_registers();
        return instruction_.mnemonic != ZYDIS_MNEMONIC_UD2;
    }
  }

  bool return_to_caller() {
    const uintptr_t slot = sp();
    if (slot < path_.lowest_return_slot || !memory_.is_near_frame(slot)) {
      return false;
    }
    path_.registers.return_to(memory_.read_word(slot, word_size_).value_or(0), slot);
    return follows_call(pc(), memory_);
  }

  // A 32-bit function may pop its own arguments, so nobody knows the stack pointer after it.
  bool pass_call() {
    path_.lowest_return_slot = std::max(path_.lowest_return_slot, sp() + word_size_);
    return word_size_ == 8;
  }

  // Nothing for a jump through a pointer, or to where the search has been.
  std::optional<uintptr_t> new_branch_target() {
    if (operands_[0].type != ZYDIS_OPERAND_TYPE_IMMEDIATE || target_count_ == targets_.size()) {
      return std::nullopt;
    }
    const uintptr_t target = pc() + operands_[0].imm.value.u;
    if (std::count(targets_.begin(), targets_.begin() + target_count_, target) != 0) {
      return std::nullopt;
    }
    targets_[target_count_++] = target;
    return target;
  }

  void postpone(uintptr_t address) {
    if (postponed_count_ < postponed_.size()) {
      Path& later = postponed_[postponed_count_++];
      later = path_;
      later.registers.values[dwarf::kProgramCounter] = address;
    }
  }

  void change_registers() {
    if (instruction_.mnemonic == ZYDIS_MNEMONIC_LEAVE) {
      sp() = fp();
      fp() = pop();
      return;
    }
    if (uintptr_t* target = whole_word_register(operands_[0])) {
      if (const std::optional<uintptr_t> result = result_for(*target)) {
        *target = *result;
        return;
      }
    }
    for (const ZydisDecodedOperand& operand :
         std::span(operands_).first(instruction_.operand_count)) {
      const bool is_written = operand.type == ZYDIS_OPERAND_TYPE_REGISTER &&
                              (operand.actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) != 0;
      if (uintptr_t* value = is_written ? general_register(operand.reg.value) : nullptr) {
        *value = 0;
      }
    }
  }

  // Knows the instructions that epilogues are made of.
  std::optional<uintptr_t> result_for(uintptr_t before) {
    const ZydisDecodedOperand& source = operands_[1];
    const bool is_constant = source.type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
    switch (instruction_.mnemonic) {
      case ZYDIS_MNEMONIC_POP:
        return pop();
      case ZYDIS_MNEMONIC_ADD:
        return is_constant ? before + source.imm.value.u : 0;
      case ZYDIS_MNEMONIC_SUB:
        return is_constant ? before - source.imm.value.u : 0;
      case ZYDIS_MNEMONIC_LEA:
        return stack_address_in(source);
      case ZYDIS_MNEMONIC_MOV:
        if (const uintptr_t* value = whole_word_register(source)) {
          return *value;
        }
        return memory_.read_word(stack_address_in(source), word_size_);
      default:
        return std::nullopt;
    }
  }

  uintptr_t pop() {
    const uintptr_t slot = sp();
    sp() += word_size_;
    return memory_.read_word(slot, word_size_).value_or(0);
  }

  // 0 unless the operand is a register plus a constant, and lies on the stack.
  uintptr_t stack_address_in(const ZydisDecodedOperand& operand) {
    if (operand.type != ZYDIS_OPERAND_TYPE_MEMORY || operand.mem.index != ZYDIS_REGISTER_NONE) {
      return 0;
    }
    const uintptr_t* base = general_register(operand.mem.base);
    const uintptr_t address = base != nullptr ? *base + operand.mem.disp.value : 0;
    return memory_.is_near_frame(address) ? address : 0;
  }

  // Each of these gives null for anything else.
  uintptr_t* general_register(ZydisRegister part) {
    const ZydisRegister whole = ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, part);
    if (whole < ZYDIS_REGISTER_RAX || whole > ZYDIS_REGISTER_R15) {
      return nullptr;
    }
    return &path_.registers.values[dwarf_register(whole - ZYDIS_REGISTER_RAX)];
  }

  uintptr_t* whole_word_register(const ZydisDecodedOperand& operand) {
    const bool fits = operand.type == ZYDIS_OPERAND_TYPE_REGISTER && operand.size == 8 * word_size_;
    return fits ? general_register(operand.reg.value) : nullptr;
  }

  SafeMemory& memory_;
  size_t word_size_;
  size_t budget_;
  ZydisDecoder decoder_{};
  ZydisDecodedInstruction instruction_{};
  std::array<ZydisDecodedOperand, ZYDIS_MAX_OPERAND_COUNT> operands_{};
  Path path_;
  std::array<Path, 8> postponed_;
  size_t postponed_count_ = 0;
  std::array<uintptr_t, 64> targets_{};
  size_t target_count_ = 0;
};

}  // namespace

std::optional<Registers> caller_by_machine_code(const Registers& frame, SafeMemory& memory) {
  return EpilogueSearch(frame, memory).run();
}

}  // namespace vkstale::arch

// One x86 instruction as Zydis decodes it, with the registers that it is about to use.
#pragma once

#include <Zydis/Zydis.h>
#include <ucontext.h>

#include <array>
#include <cstdint>
#include <optional>
#include <span>

namespace vkstale::arch {

using Operand = ZydisDecodedOperand;

constexpr uint64_t low_bits(uint64_t value, uint64_t count) {
  return count < 64 ? value & ((uint64_t{1} << count) - 1) : value;
}

// RAX for AL, and so on.
ZydisRegister whole_register(ZydisRegister part);

// The index in gregs, if it is one of the general registers or part of one.
std::optional<int> general_register(ZydisRegister part);

// False for the segments whose bases are not in the context.
bool is_flat_memory(const Operand& operand);

// Safe in a signal handler. One that cannot be decoded has no operands.
class Instruction {
 public:
  // The one that the instruction pointer is at. `machine` must outlast it.
  explicit Instruction(const mcontext_t& machine);
  Instruction(const Instruction&) = delete;

  ZydisMnemonic mnemonic() const { return decoded_.mnemonic; }
  uint64_t length() const { return decoded_.length; }
  // The hidden ones too. The destination comes first.
  std::span<const Operand> operands() const { return operands_; }

  // 0 for no register.
  uint64_t value_of(ZydisRegister name) const;
  uint64_t address_of(const Operand& memory) const;
  uint64_t address_of(const Operand& memory, uint64_t index) const;

  // Whether it is arithmetic that leaves its destination as it is, such as an `or` of zero.
  bool changes_nothing() const;

 protected:
  const mcontext_t& machine_;
  ZydisDecodedInstruction decoded_{};
  std::span<const Operand> operands_;

 private:
  std::array<Operand, ZYDIS_MAX_OPERAND_COUNT> storage_;
};

}  // namespace vkstale::arch

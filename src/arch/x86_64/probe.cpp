// Runs ahead of the program, on a copy of its registers. Between the load and the store, a compiler
// may advance the pointer, or fetch it again.
#include "arch/memory_access.hpp"

#include <algorithm>

#include "arch/x86_64/instruction.hpp"
#include "base/range.hpp"

namespace vkstale::arch {
namespace {

constexpr int kMostInstructionsAhead = 6;

// Stands for a value that we do not know. No address that is made of it is a real one.
constexpr uint64_t kUnknown = 0x1234'5678'fff0'0000;

bool is_any_of(const Instruction& instruction, std::initializer_list<ZydisMnemonic> mnemonics) {
  return std::find(mnemonics.begin(), mnemonics.end(), instruction.mnemonic()) != mnemonics.end();
}

bool is_part_of(const Operand& operand, ZydisRegister whole) {
  return operand.type == ZYDIS_OPERAND_TYPE_REGISTER && whole_register(operand.reg.value) == whole;
}

bool uses(const Instruction& instruction, ZydisRegister whole) {
  const std::span operands = instruction.operands();
  return std::any_of(operands.begin(), operands.end(), [&](const Operand& operand) {
    return is_part_of(operand, whole) || (operand.type == ZYDIS_OPERAND_TYPE_MEMORY &&
                                          (whole_register(operand.mem.base) == whole ||
                                           whole_register(operand.mem.index) == whole));
  });
}

// Of memory, only the innermost frame is sure to be readable.
[[gnu::no_sanitize_address]] uint64_t value_in(const Operand& source,
                                               const Instruction& instruction) {
  if (source.type != ZYDIS_OPERAND_TYPE_MEMORY) {
    return source.type == ZYDIS_OPERAND_TYPE_IMMEDIATE ? source.imm.value.u
                                                       : instruction.value_of(source.reg.value);
  }
  constexpr uint64_t kRedZone = 128;
  constexpr uint64_t kLargestFrame = 16 << 10;
  const auto frame =
      ByteRange::sized(instruction.value_of(ZYDIS_REGISTER_RSP) - kRedZone, kLargestFrame);
  const ZydisRegister base = whole_register(source.mem.base);
  const uint64_t address = instruction.address_of(source);
  if ((base != ZYDIS_REGISTER_RSP && base != ZYDIS_REGISTER_RBP) || !frame.contains(address)) {
    return kUnknown;
  }
  uint64_t value = 0;
  for (uint64_t byte = 0; byte < source.size / 8; ++byte) {
    value |= uint64_t{reinterpret_cast<const uint8_t*>(address)[byte]} << (8 * byte);
  }
  return value;
}

// What it leaves in the register that is its first operand.
uint64_t result_of(const Instruction& instruction) {
  const std::span operands = instruction.operands();
  const uint64_t before = instruction.value_of(operands[0].reg.value);
  switch (instruction.mnemonic()) {
    case ZYDIS_MNEMONIC_MOV:
      return value_in(operands[1], instruction);
    case ZYDIS_MNEMONIC_LEA:
      return instruction.address_of(operands[1]);
    case ZYDIS_MNEMONIC_ADD:
      return before + value_in(operands[1], instruction);
    case ZYDIS_MNEMONIC_SUB:
      return before - value_in(operands[1], instruction);
    default:
      return kUnknown;
  }
}

// False for an instruction that has no place in a probe.
bool run(const Instruction& instruction, mcontext_t& machine) {
  if (!is_any_of(instruction, {ZYDIS_MNEMONIC_MOV, ZYDIS_MNEMONIC_LEA, ZYDIS_MNEMONIC_ADD,
                               ZYDIS_MNEMONIC_SUB, ZYDIS_MNEMONIC_XOR, ZYDIS_MNEMONIC_CMP})) {
    return false;
  }
  const Operand& target = instruction.operands()[0];
  if (target.type == ZYDIS_OPERAND_TYPE_REGISTER && instruction.mnemonic() != ZYDIS_MNEMONIC_CMP) {
    const std::optional<int> index = general_register(target.reg.value);
    if (!index || index == REG_RSP) {
      return false;
    }
    const uint64_t result =
        target.size >= 32 ? low_bits(result_of(instruction), target.size) : kUnknown;
    machine.gregs[*index] = static_cast<greg_t>(result);
  }
  return true;
}

}  // namespace

bool starts_probe(const mcontext_t& machine) {
  const Instruction load(machine);
  if (!is_any_of(load, {ZYDIS_MNEMONIC_MOV, ZYDIS_MNEMONIC_MOVZX, ZYDIS_MNEMONIC_MOVSX}) ||
      !is_flat_memory(load.operands()[1])) {
    return false;
  }
  const Operand& source = load.operands()[1];
  const ZydisRegister value = whole_register(load.operands()[0].reg.value);

  mcontext_t ahead = machine;
  ahead.gregs[REG_RIP] += static_cast<greg_t>(load.length());
  for (int count = 0; count < kMostInstructionsAhead; ++count) {
    const Instruction next(ahead);
    const std::span operands = next.operands();
    if (next.mnemonic() == ZYDIS_MNEMONIC_MOV && is_part_of(operands[1], value)) {
      return is_flat_memory(operands[0]) && operands[0].size == source.size &&
             next.address_of(operands[0]) == load.address_of(source);
    }
    const bool is_no_op =
        next.changes_nothing() && operands[1].type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
    if (!is_no_op && (uses(next, value) || !run(next, ahead))) {
      return false;
    }
    ahead.gregs[REG_RIP] += static_cast<greg_t>(next.length());
  }
  return false;
}

}  // namespace vkstale::arch

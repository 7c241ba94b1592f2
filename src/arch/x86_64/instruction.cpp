#include "arch/x86_64/instruction.hpp"

namespace vkstale::arch {
namespace {

// From the number in an instruction to the index in gregs.
constexpr std::array<int, 16> kRegisters = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP,
                                            REG_RSI, REG_RDI, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                            REG_R12, REG_R13, REG_R14, REG_R15};

}  // namespace

ZydisRegister whole_register(ZydisRegister part) {
  return ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, part);
}

std::optional<int> general_register(ZydisRegister part) {
  const ZydisRegister whole = whole_register(part);
  if (whole < ZYDIS_REGISTER_RAX || whole > ZYDIS_REGISTER_R15) {
    return std::nullopt;
  }
  return kRegisters[whole - ZYDIS_REGISTER_RAX];
}

bool is_flat_memory(const Operand& operand) {
  return operand.type == ZYDIS_OPERAND_TYPE_MEMORY && operand.mem.segment != ZYDIS_REGISTER_FS &&
         operand.mem.segment != ZYDIS_REGISTER_GS;
}

Instruction::Instruction(const mcontext_t& machine) : machine_(machine) {
  constexpr greg_t kSegmentOf32BitCode = 0x23;
  const bool is_32_bit = (machine.gregs[REG_CSGSFS] & 0xffff) == kSegmentOf32BitCode;
  ZydisDecoder decoder;
  ZydisDecoderInit(&decoder,
                   is_32_bit ? ZYDIS_MACHINE_MODE_LONG_COMPAT_32 : ZYDIS_MACHINE_MODE_LONG_64,
                   is_32_bit ? ZYDIS_STACK_WIDTH_32 : ZYDIS_STACK_WIDTH_64);
  // It reads no byte past the instruction's last.
  const auto* code = reinterpret_cast<const void*>(machine.gregs[REG_RIP]);
  if (ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, code, ZYDIS_MAX_INSTRUCTION_LENGTH, &decoded_,
                                          storage_.data()))) {
    operands_ = std::span(storage_).first(decoded_.operand_count);
  } else {
    decoded_ = {};
  }
}

uint64_t Instruction::value_of(ZydisRegister name) const {
  if (name == ZYDIS_REGISTER_RIP || name == ZYDIS_REGISTER_EIP) {
    return machine_.gregs[REG_RIP] + decoded_.length;
  }
  const std::optional<int> index = general_register(name);
  const int shift = ZYDIS_REGISTER_AH <= name && name <= ZYDIS_REGISTER_BH ? 8 : 0;
  return index ? low_bits(static_cast<uint64_t>(machine_.gregs[*index]) >> shift,
                          ZydisRegisterGetWidth(ZYDIS_MACHINE_MODE_LONG_64, name))
               : 0;
}

uint64_t Instruction::address_of(const Operand& memory) const {
  return address_of(memory, value_of(memory.mem.index));
}

uint64_t Instruction::address_of(const Operand& memory, uint64_t index) const {
  const auto displacement = static_cast<uint64_t>(memory.mem.disp.value);
  return low_bits(value_of(memory.mem.base) + index * memory.mem.scale + displacement,
                  decoded_.address_width);
}

bool Instruction::changes_nothing() const {
  const auto is_constant = [this] { return operands_[1].type == ZYDIS_OPERAND_TYPE_IMMEDIATE; };
  const auto source_is = [&](uint64_t neutral) {
    const Operand& source = operands_[1];
    const uint64_t value = is_constant() ? source.imm.value.u : value_of(source.reg.value);
    return source.type != ZYDIS_OPERAND_TYPE_MEMORY &&
           low_bits(value ^ neutral, operands_[0].size) == 0;
  };
  switch (mnemonic()) {
    case ZYDIS_MNEMONIC_OR:
    case ZYDIS_MNEMONIC_XOR:
      return source_is(0);
    case ZYDIS_MNEMONIC_AND:
      return source_is(~uint64_t{0});
    case ZYDIS_MNEMONIC_ADD:
    case ZYDIS_MNEMONIC_SUB:
      return is_constant() && source_is(0);  // A sum may well be given a zero to add.
    default:
      return false;
  }
}

}  // namespace vkstale::arch

#include "arch/frames.hpp"

namespace vkstale::arch {
namespace {

constexpr uint8_t kDirectCall = 0xe8;
constexpr uint8_t kIndirectBranch = 0xff;
constexpr size_t kDirectCallSize = 5;
constexpr size_t kLongestIndirectCall = 7;

bool follows_direct_call(uintptr_t address, SafeMemory& memory) {
  if (memory.read<uint8_t>(address - kDirectCallSize) != kDirectCall) {
    return false;
  }
  const std::optional<int32_t> distance = memory.read<int32_t>(address - sizeof(int32_t));
  return distance && memory.read<uint8_t>(address + *distance);
}

// The size of the indirect call at `address` without its prefixes, or 0 if there is none.
size_t indirect_call_size(uintptr_t address, SafeMemory& memory) {
  if (memory.read<uint8_t>(address) != kIndirectBranch) {
    return 0;
  }
  const uint8_t mod_rm = memory.read<uint8_t>(address + 1).value_or(0);
  const unsigned mode = mod_rm >> 6;
  const bool is_call = (mod_rm >> 3 & 7) == 2;
  const bool has_index_byte = mode != 3 && (mod_rm & 7) == 4;
  const unsigned base =
      (has_index_byte ? memory.read<uint8_t>(address + 2).value_or(0) : mod_rm) & 7;

  size_t size = has_index_byte ? 3 : 2;
  if (mode == 1) {
    size += sizeof(int8_t);
  } else if (mode == 2 || (mode == 0 && base == 5)) {
    size += sizeof(int32_t);
  }
  return is_call ? size : 0;
}

}  // namespace

Registers Registers::of_signal(const mcontext_t& machine) {
  constexpr std::array<int, dwarf::kCount> kInDwarfOrder{
      REG_RAX, REG_RDX, REG_RCX, REG_RBX, REG_RSI, REG_RDI, REG_RBP, REG_RSP, REG_R8,
      REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15, REG_RIP};
  constexpr uint16_t kCodeSegmentOf32Bits = 0x23;
  const bool is_32_bit = static_cast<uint16_t>(machine.gregs[REG_CSGSFS]) == kCodeSegmentOf32Bits;

  Registers registers;
  registers.word_size = is_32_bit ? 4 : 8;
  for (size_t index = 0; index < dwarf::kCount; ++index) {
    const auto value = static_cast<uintptr_t>(machine.gregs[kInDwarfOrder[index]]);
    registers.values[index] = is_32_bit ? static_cast<uint32_t>(value) : value;
  }
  return registers;
}

uintptr_t code_address(uintptr_t return_address) {
  return return_address;
}

bool follows_call(uintptr_t address, SafeMemory& memory) {
  if (!memory.read<uint8_t>(address - 1)) {
    return false;
  }
  for (size_t size = 2; size <= kLongestIndirectCall; ++size) {
    if (indirect_call_size(address - size, memory) == size) {
      return true;
    }
  }
  return follows_direct_call(address, memory);
}

// The C library has a table for that frame.
std::optional<Registers> caller_of_signal_return(const Registers& /*frame*/,
                                                 SafeMemory& /*memory*/) {
  return std::nullopt;
}

}  // namespace vkstale::arch

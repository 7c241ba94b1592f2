// Runs ahead of the program, on a copy of its registers. Between the load and the store, a compiler
// may move the value, advance the pointer, or fetch the pointer again.
#include <cstring>

#include "arch/aarch64/instruction.hpp"
#include "arch/cpu.hpp"
#include "arch/memory_access.hpp"

namespace vkstale::arch {
namespace {

constexpr int kMostInstructionsAhead = 6;

// Stands for a value that we do not know. No address that is made of it is a real one.
constexpr uint64_t kUnknown = 0x1234'5678'fff0'0000;

// Of one general register, at a base plus a constant, and with no change to the base.
bool is_plain_transfer(Instruction instruction) {
  return instruction.is("..111001 ........ ........ ........") ||
         instruction.is("..111000 ..0..... ....00.. ........");
}

// The register whose low `size` bytes it copies to rt(), if that is all that it does.
std::optional<unsigned> source_of_move(Instruction instruction, uint64_t size) {
  if (instruction.is(".0101010 000..... 00000011 111.....")) {  // mov
    return instruction.rm();
  }
  const bool keeps_low_bits = instruction.is("00010010 00000000 0....... ........");  // and
  return keeps_low_bits && instruction.field(14, 10) + 1 >= 8 * size
             ? std::optional(instruction.rn())
             : std::nullopt;
}

// Of memory, only the innermost frame is sure to be readable.
[[gnu::no_sanitize_address]] uint64_t value_loaded(Instruction load, ByteRange addresses,
                                                   const mcontext_t& machine) {
  constexpr uint64_t kLargestFrame = 16 << 10;
  const bool is_from_frame = (load.rn() == kRegister31 || load.rn() == dwarf::kFramePointer) &&
                             ByteRange::sized(machine.sp, kLargestFrame).contains(addresses);
  return is_from_frame && addresses.size() == sizeof(uint64_t)
             ? *reinterpret_cast<const uint64_t*>(addresses.begin)
             : kUnknown;
}

// What it leaves in rt(), or nothing for an instruction that has no place in a probe.
std::optional<uint64_t> result_of(Instruction instruction, const mcontext_t& machine) {
  if (instruction.is("1..10001 0....... ........ ........")) {  // add, sub or cmp of a constant
    const uint64_t amount = uint64_t{instruction.field(21, 10)} << (instruction.bit(22) ? 12 : 0);
    return base_value(machine, instruction.rn()) + (instruction.bit(30) ? -amount : amount);
  }
  const std::optional<Transfer> transfer = decode_transfer(instruction, machine);
  if (is_plain_transfer(instruction) && transfer && transfer->kind == Transfer::Kind::kLoad) {
    return value_loaded(instruction, transfer->addresses, machine);
  }
  return std::nullopt;
}

}  // namespace

bool starts_probe(const mcontext_t& machine) {
  const Instruction first = Instruction::at(machine.pc);
  const std::optional<Transfer> load = decode_transfer(first, machine);
  const bool is_of_one_general_register = first.is("..11100. ........ ........ ........");
  if (!is_of_one_general_register || !load || load->kind != Transfer::Kind::kLoad ||
      first.rt() == kRegister31) {
    return false;
  }

  // Without the records of the scalable registers, which no instruction here needs.
  mcontext_t ahead{};
  std::memcpy(&ahead, &machine, offsetof(mcontext_t, __reserved));
  if (first.is("..111000 ..0..... .....1.. ........") && first.rn() != kRegister31) {
    ahead.regs[first.rn()] += first.signed_field(20, 12);  // The load advances its base.
  }
  unsigned value = first.rt();
  ahead.regs[value] = kUnknown;
  for (int count = 0; count < kMostInstructionsAhead; ++count) {
    ahead.pc += kInstructionSize;
    const Instruction next = Instruction::at(ahead.pc);
    const std::optional<Transfer> store = decode_transfer(next, ahead);
    if (store && store->kind == Transfer::Kind::kStore) {
      return next.is("..11100. ........ ........ ........") && next.rt() == value &&
             store->addresses == load->addresses;
    }
    std::optional<uint64_t> result;
    if (source_of_move(next, load->addresses.size()) == value) {
      value = next.rt();
      result = kUnknown;
    } else if (next.rn() != value && next.rt() != value) {
      result = result_of(next, ahead);
    }
    if (!result) {
      return false;
    }
    if (next.rt() != kRegister31) {
      ahead.regs[next.rt()] = *result;
    }
  }
  return false;
}

}  // namespace vkstale::arch

#include "arch/memory_access.hpp"

#include "arch/aarch64/instruction.hpp"
#include "arch/aarch64/signal_records.hpp"

namespace vkstale::arch {
namespace {

// One of the three instructions that together copy or fill a string.
bool is_string_operation(Instruction instruction) {
  return instruction.is("00011.01 ..0..... ....01.. ........");
}

bool is_any_scalable_store(Instruction instruction) {
  return instruction.is("1110010. ........ ........ ........");
}

void describe_picked_elements(const mcontext_t& machine, ByteRange whole,
                              const Transfer::Predicate& predicate, MemoryAccess& access) {
  access.addresses = {};
  size_t last = 0;
  for (uint64_t index = 0; index < whole.size() / predicate.size_in_memory; ++index) {
    if (!predicate_bit(machine, predicate.number, index * predicate.size_in_register)) {
      continue;
    }
    const auto element =
        ByteRange::sized(whole.begin + index * predicate.size_in_memory, predicate.size_in_memory);
    const bool starts_run = !access.lanes[last].empty() && access.lanes[last].end != element.begin;
    if (starts_run && ++last == access.lanes.size()) {
      return;
    }
    access.lanes[last] = access.lanes[last].hull(element);
  }
}

}  // namespace

bool faulted_on_write(const mcontext_t& machine) {
  using enum Transfer::Kind;
  const Instruction instruction = Instruction::at(machine.pc);
  // The syndrome calls an atomic operation a read, if reading would have faulted too.
  if (const std::optional<Transfer> transfer = decode_transfer(instruction, machine)) {
    return transfer->kind != kLoad && transfer->kind != kCacheUpkeep;
  }
  constexpr uint64_t kWriteNotRead = 1 << 6;
  const std::optional<uint64_t> syndrome = fault_syndrome(machine);
  return syndrome ? (*syndrome & kWriteNotRead) != 0 : is_any_scalable_store(instruction);
}

bool faulted_on_fetch(const mcontext_t& machine, uintptr_t fault_address) {
  return fault_address == machine.pc;
}

MemoryAccess decode_access(const mcontext_t& machine, uintptr_t fault_address) {
  using enum Transfer::Kind;
  const Instruction instruction = Instruction::at(machine.pc);
  MemoryAccess access;
  access.addresses = ByteRange::sized(fault_address, 1);
  access.writes = faulted_on_write(machine);
  access.reads = !access.writes;
  access.repeats = is_string_operation(instruction);

  const std::optional<Transfer> transfer = decode_transfer(instruction, machine);
  if (!transfer) {
    return access;
  }
  access.reads = transfer->kind == kLoad || transfer->kind == kUpdate;
  access.writes = transfer->kind == kStore || transfer->kind == kUpdate;
  if (transfer->addresses.contains(fault_address)) {
    access.addresses = access.reach = transfer->addresses;
    access.base_register = transfer->base_register;
    access.overwrites_base = transfer->overwrites_base;
    if (transfer->predicate) {
      describe_picked_elements(machine, transfer->addresses, *transfer->predicate, access);
    }
  }
  return access;
}

}  // namespace vkstale::arch

#include "watch/instruction.hpp"

#include <array>
#include <cstring>

#include "watch/vector_registers.hpp"

namespace vkstale {
namespace {

constexpr greg_t kWriteFault = 2;
constexpr int kStackPointer = 4;

// From the number in an instruction to the index in gregs.
constexpr std::array<int, 16> kRegisters = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP,
                                            REG_RSI, REG_RDI, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                            REG_R12, REG_R13, REG_R14, REG_R15};

// In the order of the pp field of VEX and EVEX.
enum class Prefix { kNone, k66, kF3, kF2 };

// All that precedes the ModRM byte.
struct Opcode {
  int map = 0;  // 0: one byte. 1: after 0F. 2: after 0F 38. 3: after 0F 3A.
  int code = 0;
  Prefix prefix = Prefix::kNone;
  int rex = 0;  // The bits W, R, X and B, wherever they were encoded.
  bool locked = false;
  bool unusual_address = false;  // A segment, or 32 bits.
  bool vex = false;              // Or EVEX.
  bool evex = false;
  int mask = 0;           // The number of an EVEX mask register. 0: none.
  int second_source = 0;  // The vvvv field, with EVEX's V' above it.
  uint64_t vector_size = 16;
  const uint8_t* modrm = nullptr;

  bool within(int first, int last) const { return first <= code && code <= last; }
  uint64_t integer_size() const { return (rex & 8) != 0 ? 8 : prefix == Prefix::k66 ? 2 : 4; }
};

struct Operand {
  int reg = 0;
  std::optional<int> base;
  std::optional<int> index;
  int scale_shift = 0;
  int64_t displacement = 0;
  bool short_displacement = false;
};

const uint8_t* read_prefixes(const uint8_t* at, Opcode& opcode) {
  for (;; ++at) {
    if (*at == 0x66) {
      opcode.prefix = opcode.prefix == Prefix::kNone ? Prefix::k66 : opcode.prefix;
    } else if (*at == 0xf3 || *at == 0xf2) {
      opcode.prefix = *at == 0xf3 ? Prefix::kF3 : Prefix::kF2;
    } else if (*at == 0xf0) {
      opcode.locked = true;
    } else if (*at == 0x64 || *at == 0x65 || *at == 0x67) {
      opcode.unusual_address = true;
    } else if (*at != 0x2e && *at != 0x3e) {
      return at;
    }
  }
}

const uint8_t* read_vex(const uint8_t* at, Opcode& opcode) {
  const bool two_bytes = at[0] == 0xc5;
  const uint8_t last = at[two_bytes ? 1 : 2];
  opcode.vex = true;
  opcode.evex = at[0] == 0x62;
  opcode.map = two_bytes ? 1 : at[1] & (opcode.evex ? 0x0f : 0x1f);
  opcode.rex = (~at[1] >> 5) & (two_bytes ? 4 : 7);
  opcode.prefix = static_cast<Prefix>(last & 3);
  opcode.vector_size = 16U << (opcode.evex ? (at[3] >> 5) & 3 : (last >> 2) & 1);
  opcode.rex |= two_bytes ? 0 : (last >> 4) & 8;
  opcode.mask = opcode.evex ? at[3] & 7 : 0;
  opcode.second_source = ((~last >> 3) & 15) | (opcode.evex ? (~at[3] << 1) & 16 : 0);
  return at + (opcode.evex ? 4 : two_bytes ? 2 : 3);
}

Opcode read_opcode(const uint8_t* at) {
  Opcode opcode;
  at = read_prefixes(at, opcode);
  if (*at == 0xc4 || *at == 0xc5 || *at == 0x62) {
    at = read_vex(at, opcode);
  } else {
    opcode.rex = (*at & 0xf0) == 0x40 ? *at++ : 0;
    if (*at == 0x0f) {
      opcode.map = at[1] == 0x38 ? 2 : at[1] == 0x3a ? 3 : 1;
      at += opcode.map == 1 ? 1 : 2;
    }
  }
  opcode.code = *at;
  opcode.modrm = at + 1;
  return opcode;
}

Operand read_operand(const Opcode& opcode) {
  const uint8_t* at = opcode.modrm;
  const int mode = *at >> 6;
  Operand operand;
  operand.reg = ((*at >> 3) & 7) | ((opcode.rex & 4) << 1);
  int base = *at++ & 7;
  if (base == kStackPointer) {
    const int index = ((*at >> 3) & 7) | ((opcode.rex & 2) << 2);
    operand.index = index == kStackPointer ? std::nullopt : std::optional(index);
    operand.scale_shift = *at >> 6;
    base = *at++ & 7;
  }
  const bool has_base = mode != 0 || base != 5;
  if (has_base) {
    operand.base = base | ((opcode.rex & 1) << 3);
  }
  operand.short_displacement = mode == 1;
  if (mode == 1) {
    operand.displacement = *at < 0x80 ? *at : *at - 0x100;
  } else if (mode == 2 || !has_base) {
    int32_t displacement = 0;
    std::memcpy(&displacement, at, sizeof(displacement));
    operand.displacement = displacement;
  }
  return operand;
}

// mov, movsxd, movzx and movsx from memory.
bool is_integer_load(const Opcode& op) {
  if (op.map == 0) {
    return op.code == 0x8b || op.code == 0x63;
  }
  return !op.vex && op.map == 1 && (op.within(0xb6, 0xb7) || op.within(0xbe, 0xbf));
}

// Instructions whose reg field is a general register, and which use no other.
bool has_integer_operand(const Opcode& op) {
  if (op.map == 0) {
    const bool arithmetic = op.code < 0x40 && (op.code & 7) < 4;
    return arithmetic || op.within(0x84, 0x85) || op.within(0x88, 0x8b) || is_integer_load(op);
  }
  return is_integer_load(op) || (!op.vex && op.map == 1 && (op.code == 0xaf || op.code == 0xc1));
}

// Instructions that use general registers for nothing but the address. Gathers are not among them.
bool has_no_integer_operand(const Opcode& op) {
  switch (op.map) {
    case 0:
      return op.within(0x80, 0x83) || op.within(0xc6, 0xc7);
    case 1:
      return op.within(0x10, 0x17) || op.within(0x28, 0x2b) || op.within(0x2e, 0x2f) ||
             op.within(0x51, 0x76) || op.within(0x7e, 0x7f) || op.within(0xd1, 0xef);
    case 2:
      return op.code < (op.vex ? 0x90 : 0x42);
    case 3:
      return op.code < 0x45;
    default:
      return false;
  }
}

// How many bytes it reads, or 0 if that is not certain.
uint64_t load_size(const Opcode& op) {
  if (op.map == 0) {
    const bool arithmetic = op.code < 0x40 && (op.code & 5) == 1;
    return arithmetic || op.code == 0x8b ? op.integer_size() : 0;
  }
  if (op.map != 1 || op.mask != 0) {
    return 0;
  }
  if (op.code == 0x10 && (op.prefix == Prefix::kF3 || op.prefix == Prefix::kF2)) {
    return op.prefix == Prefix::kF3 ? 4 : 8;
  }
  if (is_integer_load(op)) {
    return (op.code & 1) != 0 ? 2 : 1;
  }
  if (op.code == 0x6e) {
    return (op.rex & 8) != 0 ? 8 : 4;
  }
  if (op.code == 0x7e && op.prefix == Prefix::kF3) {
    return 8;
  }
  const bool whole_vector =
      op.code == 0x10 || op.code == 0x28 || (op.code == 0x6f && op.prefix != Prefix::kNone);
  return whole_vector ? op.vector_size : 0;
}

// add, sub, inc, dec and all atomics. Not `and` and `or`, with which compilers set bit-fields.
bool updates_old_value(const Opcode& op) {
  if (op.locked || op.map != 0) {
    return op.locked;
  }
  if (op.within(0x80, 0x83) || op.within(0xfe, 0xff)) {
    const int operation = (*op.modrm >> 3) & 7;
    return operation == 0 || operation == (op.code >= 0xfe ? 1 : 5);
  }
  return op.within(0x00, 0x01) || op.within(0x28, 0x29);
}

ByteRange addresses_read(const mcontext_t& machine, const Opcode& opcode, const Operand& operand) {
  const uint64_t size = load_size(opcode);
  // EVEX counts a short displacement in units of the operand.
  const uint64_t unit = opcode.evex && operand.short_displacement ? size : 1;
  uint64_t address = machine.gregs[kRegisters[operand.base.value_or(0)]];
  address += static_cast<uint64_t>(operand.displacement) * unit;
  if (operand.index) {
    address += static_cast<uint64_t>(machine.gregs[kRegisters[*operand.index]])
               << operand.scale_shift;
  }
  return ByteRange::sized(address, size);
}

void choose_base_register(const Opcode& opcode, const Operand& operand, MemoryAccess& access) {
  const int base = operand.base.value_or(kStackPointer);
  if (base == kStackPointer || operand.index == base) {
    return;
  }
  if (has_integer_operand(opcode)) {
    access.overwrites_base =
        operand.reg == base && is_integer_load(opcode) && opcode.integer_size() >= 4;
    // Without REX, byte registers 4 to 7 are the second bytes of registers 0 to 3.
    const bool on_bytes = (opcode.code & 1) == 0 && opcode.map == 0 && opcode.rex == 0;
    if (!access.overwrites_base && (on_bytes ? operand.reg & 3 : operand.reg) == base) {
      return;
    }
  }
  access.base_register = kRegisters[base];
}

bool is_gather(const Opcode& op) {
  return op.vex && op.map == 2 && op.within(0x90, 0x93);
}

int64_t read_lane(const VectorRegister& vector, uint64_t lane, uint64_t size) {
  int64_t value = 0;
  std::memcpy(&value, &vector[lane * size], size);
  return size == 4 ? static_cast<int32_t>(value) : value;
}

// A gather that faults has cleared its mask in the lanes that are done.
void decode_gather(const mcontext_t& machine, const Opcode& opcode, MemoryAccess& access) {
  const Operand operand = read_operand(opcode);
  const uint64_t size = (opcode.rex & 8) != 0 ? 8 : 4;
  const uint64_t index_size = (opcode.code & 1) != 0 ? 8 : 4;
  const VectorRegister indices = read_vector_register(
      machine, operand.index.value_or(kStackPointer) | (opcode.second_source & 16));
  const VectorRegister signs = read_vector_register(machine, opcode.second_source & 15);
  const uint64_t mask = read_mask_register(machine, opcode.mask);

  const uint64_t unit = opcode.evex && operand.short_displacement ? size : 1;
  const uint64_t origin = (operand.base ? machine.gregs[kRegisters[*operand.base]] : 0) +
                          static_cast<uint64_t>(operand.displacement) * unit;
  for (uint64_t lane = 0; lane < opcode.vector_size / std::max(size, index_size); ++lane) {
    if (opcode.evex ? ((mask >> lane) & 1) != 0 : read_lane(signs, lane, size) < 0) {
      const auto index = static_cast<uint64_t>(read_lane(indices, lane, index_size));
      access.lanes[lane] = ByteRange::sized(origin + (index << operand.scale_shift), size);
      access.reach = access.reach.hull(access.lanes[lane]);
    }
  }
  if (operand.base.value_or(kStackPointer) != kStackPointer) {
    access.base_register = kRegisters[operand.base.value_or(0)];
  }
}

void decode_string_access(const mcontext_t& machine, const Opcode& opcode, uintptr_t fault_address,
                          MemoryAccess& access) {
  constexpr greg_t kBackwards = 1 << 10;
  access.repeats = true;
  const bool repeated_move = opcode.within(0xa4, 0xa5) && opcode.prefix == Prefix::kF3;
  if (repeated_move && access.reads && (machine.gregs[REG_EFL] & kBackwards) == 0) {
    const uint64_t unit = opcode.code == 0xa4 ? 1 : opcode.integer_size();
    const auto source = ByteRange::sized(machine.gregs[REG_RSI], machine.gregs[REG_RCX] * unit);
    access.addresses = source.contains(fault_address) ? source : access.addresses;
  }
}

}  // namespace

MemoryAccess decode_access(const mcontext_t& machine, uintptr_t fault_address) {
  const Opcode opcode = read_opcode(reinterpret_cast<const uint8_t*>(machine.gregs[REG_RIP]));
  MemoryAccess access;
  access.addresses = ByteRange::sized(fault_address, 1);
  access.writes = (machine.gregs[REG_ERR] & kWriteFault) != 0;
  access.reads = !access.writes || updates_old_value(opcode);

  if (opcode.map == 0 && (opcode.within(0xa4, 0xa7) || opcode.within(0xaa, 0xaf))) {
    decode_string_access(machine, opcode, fault_address, access);
    return access;
  }
  if (is_gather(opcode) && !opcode.unusual_address) {
    decode_gather(machine, opcode, access);
    return access;
  }
  if (opcode.unusual_address || (!has_integer_operand(opcode) && !has_no_integer_operand(opcode))) {
    return access;
  }
  const Operand operand = read_operand(opcode);
  const ByteRange read = addresses_read(machine, opcode, operand);
  if (operand.base && read.contains(fault_address)) {
    access.addresses = access.reach = read;
  } else {
    const uint64_t before = read.begin == fault_address ? 0 : opcode.vector_size;
    access.reach = {fault_address - before, fault_address + opcode.vector_size};
  }
  choose_base_register(opcode, operand, access);
  return access;
}

}  // namespace vkstale

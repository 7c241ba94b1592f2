// The loads and stores of ARM64. No library decodes them without allocating, and they are few. The
// encodings are in "A64 Instruction Set Encoding", in Arm's Architecture Reference Manual.
#pragma once

#include <ucontext.h>

#include <cstdint>
#include <optional>

#include "base/range.hpp"

namespace vkstale::arch {

inline constexpr uintptr_t kInstructionSize = 4;

// As a base it is the stack pointer, and elsewhere it is zero.
inline constexpr unsigned kRegister31 = 31;

// A class of instructions, written from bit 31 down to bit 0. A dot is any bit.
struct Encoding {
  consteval Encoding(const char* pattern) {
    for (; *pattern != '\0'; ++pattern) {
      if (*pattern != ' ') {
        mask = mask << 1 | (*pattern != '.' ? 1 : 0);
        bits = bits << 1 | (*pattern == '1' ? 1 : 0);
      }
    }
  }

  uint32_t mask = 0;
  uint32_t bits = 0;
};

struct Instruction {
  static Instruction at(uintptr_t address) { return {*reinterpret_cast<const uint32_t*>(address)}; }

  bool is(Encoding encoding) const { return (word & encoding.mask) == encoding.bits; }
  bool bit(int index) const { return ((word >> index) & 1) != 0; }
  unsigned field(int high, int low) const { return (word >> low) & ((2U << (high - low)) - 1); }
  // Extended to 64 bits, so that adding it to an address works.
  uint64_t signed_field(int high, int low) const {
    return static_cast<uint64_t>(static_cast<int32_t>(word << (31 - high)) >> (31 - high + low));
  }

  // The registers, by the manual's names.
  unsigned rt() const { return field(4, 0); }
  unsigned rn() const { return field(9, 5); }
  unsigned rt2() const { return field(14, 10); }
  unsigned rm() const { return field(20, 16); }

  uint32_t word;
};

inline uint64_t base_value(const mcontext_t& machine, unsigned number) {
  return number == kRegister31 ? machine.sp : machine.regs[number];
}

inline uint64_t operand_value(const mcontext_t& machine, unsigned number) {
  return number == kRegister31 ? 0 : machine.regs[number];
}

// What a load or a store is about to do.
struct Transfer {
  enum class Kind {
    kLoad,
    kStore,
    kUpdate,       // An atomic operation on the old value.
    kEmptyUpdate,  // One that leaves it as it is.
    kCacheUpkeep,  // It faults as a load does, and uses no bytes.
  };

  // Of a scalable vector, only the elements that a predicate register picks are touched.
  struct Predicate {
    unsigned number;
    uint64_t size_in_memory;    // Of one element.
    uint64_t size_in_register;  // The register has a bit for each byte of this.
  };

  Kind kind;
  ByteRange addresses;
  // Given only for a load, and only if the instruction does not also use it as an index.
  std::optional<int> base_register;
  bool overwrites_base = false;
  bool is_tied_to_its_place = false;  // It is one of an exclusive pair, or counts from the pc.
  std::optional<Predicate> predicate;
};

// Nothing for any other instruction, for gathers and for scalable vectors of structures.
std::optional<Transfer> decode_transfer(Instruction instruction, const mcontext_t& machine);

}  // namespace vkstale::arch

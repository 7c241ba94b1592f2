// What a stack walk needs to know of the CPU.
#pragma once

#include <ucontext.h>

#include <array>
#include <cstdint>

#include "report/unwind/safe_memory.hpp"

namespace vkstale::unwind {

// The registers as one frame sees them, by their DWARF numbers. One that is not known holds 0, or
// whatever an inner frame left in it.
struct Registers {
  static constexpr size_t kFramePointer = 6;
  static constexpr size_t kStackPointer = 7;
  static constexpr size_t kProgramCounter = 16;
  static constexpr size_t kCount = 17;

  // The registers of the function that this is inlined into.
  [[gnu::always_inline]] static Registers here() {
    Registers registers;
    asm volatile(R"(
      mov %%rbx, 3*8(%0)
      mov %%rbp, 6*8(%0)
      mov %%rsp, 7*8(%0)
      mov %%r12, 12*8(%0)
      mov %%r13, 13*8(%0)
      mov %%r14, 14*8(%0)
      mov %%r15, 15*8(%0)
      lea 0(%%rip), %%rax
      mov %%rax, 16*8(%0))"
                 :
                 : "D"(registers.values.data())
                 : "rax", "memory");
    return registers;
  }

  static Registers of_signal(const mcontext_t& machine);

  uintptr_t fp() const { return values[kFramePointer]; }
  uintptr_t sp() const { return values[kStackPointer]; }
  uintptr_t pc() const { return values[kProgramCounter]; }

  // An address inside the instruction that the frame is at. A return address belongs to the
  // instruction after the call, which may be on another line, or in another function.
  uintptr_t instruction() const { return is_in_call ? pc() - 1 : pc(); }

  // Does what a return does, given where the return address is kept.
  void return_to(uintptr_t address, uintptr_t slot) {
    values[kProgramCounter] = address;
    values[kStackPointer] = slot + word_size;
    is_in_call = true;
  }

  std::array<uintptr_t, kCount> values{};
  bool is_in_call = false;  // Otherwise the frame was interrupted, at any instruction.
  uint8_t word_size = 8;    // 4 in the 32-bit code that Wine runs in a 64-bit process.
};

// The DWARF number of the general register that instructions encode as `number`, from 0 to 15.
size_t dwarf_register(unsigned number);

// Whether the bytes before `address` are a call instruction.
bool follows_call(uintptr_t address, SafeMemory& memory);

}  // namespace vkstale::unwind

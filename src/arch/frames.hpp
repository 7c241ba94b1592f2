// What a stack walk needs to know of the CPU.
#pragma once

#include <ucontext.h>

#include <array>
#include <cstdint>
#include <optional>

#include "arch/cpu.hpp"
#include "base/function_ref.hpp"
#include "base/safe_memory.hpp"

namespace vkstale::arch {

// The registers as one frame sees them, by their DWARF numbers. One that is not known holds 0, or
// whatever an inner frame left in it.
struct Registers {
  // The registers of the function that this is inlined into.
  [[gnu::always_inline]] static Registers here() {
    Registers registers;
    save_registers(registers.values.data());
    return registers;
  }

  static Registers of_signal(const mcontext_t& machine);

  uintptr_t fp() const { return values[dwarf::kFramePointer]; }
  uintptr_t sp() const { return values[dwarf::kStackPointer]; }
  uintptr_t pc() const { return values[dwarf::kProgramCounter]; }

  // An address inside the instruction that the frame is at. A return address belongs to the
  // instruction after the call, which may be on another line, or in another function.
  uintptr_t instruction() const { return is_in_call ? pc() - 1 : pc(); }

  // Does what a return does, given where the return address is kept.
  void return_to(uintptr_t address, uintptr_t slot) {
    values[dwarf::kProgramCounter] = address;
    values[dwarf::kStackPointer] = slot + word_size;
    is_in_call = true;
  }

  std::array<uintptr_t, dwarf::kCount> values{};
  // False after a frame record that does not tell where its frame ends. Then sp() is too low.
  bool is_sp_exact = true;
  bool is_in_call = false;  // Otherwise the frame was interrupted, at any instruction.
  uint8_t word_size = 8;    // 4 in the 32-bit code that Wine runs in a 64-bit process.
};

// The code that a saved return address leads to. The processor may have signed it.
uintptr_t code_address(uintptr_t return_address);

// Whether the bytes before `address` are a call instruction.
bool follows_call(uintptr_t address, SafeMemory& memory);

// Each of the rest gives the caller's registers, or nothing if it does not apply.

// For the frame that a signal handler returns to, where no unwind table describes it.
std::optional<Registers> caller_of_signal_return(const Registers& frame, SafeMemory& memory);

// For code that has neither an unwind table nor a frame record, such as hand-written assembly.
std::optional<Registers> caller_by_machine_code(const Registers& frame, SafeMemory& memory);

// An entry of the function table, with which 64-bit Windows unwinds.
struct PeFunction {
  uint32_t begin = 0;
  uint32_t end = 0;
  uint32_t unwind_info = 0;
};

// By the unwind codes of a function in the image that begins at `image`.
std::optional<Registers> caller_by_unwind_codes(uintptr_t image, PeFunction function,
                                                const Registers& frame, SafeMemory& memory);

// Wine runs Linux code on a stack of its own. Given the frame of the dispatcher that went there,
// this gives the Windows code that called it.
std::optional<Registers> caller_of_wine_dispatcher(const Registers& frame, SafeMemory& memory,
                                                   FunctionRef<bool(uintptr_t)> is_windows_code);

}  // namespace vkstale::arch

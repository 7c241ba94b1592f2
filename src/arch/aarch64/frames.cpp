#include "arch/frames.hpp"

#include <csignal>

#include "arch/aarch64/instruction.hpp"

namespace vkstale::arch {

Registers Registers::of_signal(const mcontext_t& machine) {
  Registers registers;
  std::ranges::copy(machine.regs, registers.values.begin());
  registers.values[dwarf::kStackPointer] = machine.sp;
  registers.values[dwarf::kProgramCounter] = machine.pc;
  return registers;
}

uintptr_t code_address(uintptr_t return_address) {
  register uintptr_t x30 asm("x30") = return_address;
  asm("hint 7" : "+r"(x30));  // xpaclri, which does nothing without pointer authentication.
  return x30;
}

bool follows_call(uintptr_t address, SafeMemory& memory) {
  if (address % kInstructionSize != 0) {
    return false;
  }
  const Instruction call{memory.read<uint32_t>(address - kInstructionSize).value_or(0)};
  return call.is("100101.. ........ ........ ........") ||  // bl
         call.is("1101011. 00111111 0000.... ........");    // blr, and its authenticated forms
}

std::optional<Registers> caller_of_signal_return(const Registers& frame, SafeMemory& memory) {
  constexpr uint64_t kCallOfSigreturn = 0xd4000001'd2801168;  // mov x8, 139; svc 0
  if (memory.read<uint64_t>(frame.pc()) != kCallOfSigreturn) {
    return std::nullopt;
  }
  // The kernel keeps x0 to x30, sp and pc in the order of their DWARF numbers.
  const uintptr_t saved = frame.sp() + sizeof(siginfo_t) + offsetof(ucontext_t, uc_mcontext.regs);
  const std::optional values = memory.read<decltype(frame.values)>(saved);
  return values ? std::optional(Registers{.values = *values}) : std::nullopt;
}

// A function that has called none still has its return address in the link register.
std::optional<Registers> caller_by_machine_code(const Registers& frame, SafeMemory& memory) {
  const uintptr_t link = code_address(frame.values[dwarf::kReturnAddress]);
  if (frame.is_in_call || !follows_call(link, memory)) {
    return std::nullopt;
  }
  Registers caller = frame;
  caller.values[dwarf::kProgramCounter] = link;
  caller.is_sp_exact = false;
  caller.is_in_call = true;
  return caller;
}

// Windows code for ARM64 must keep frame records. Its stacks are not walked in any other way.

std::optional<Registers> caller_by_unwind_codes(uintptr_t /*image*/, PeFunction /*function*/,
                                                const Registers& /*frame*/,
                                                SafeMemory& /*memory*/) {
  return std::nullopt;
}

std::optional<Registers> caller_of_wine_dispatcher(
    const Registers& /*frame*/, SafeMemory& /*memory*/,
    FunctionRef<bool(uintptr_t)> /*is_windows_code*/) {
  return std::nullopt;
}

}  // namespace vkstale::arch

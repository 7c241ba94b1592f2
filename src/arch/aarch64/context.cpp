#include "arch/context.hpp"

#include <cerrno>

#include "arch/aarch64/instruction.hpp"

asm(R"(
  .pushsection .text
  .balign 4
  .globl vkstale_call_on_stack
  .hidden vkstale_call_on_stack
  .type vkstale_call_on_stack, %function
vkstale_call_on_stack:
  .cfi_startproc
  stp x29, x30, [sp, -16]!
  .cfi_def_cfa_offset 16
  .cfi_offset x29, -16
  .cfi_offset x30, -8
  mov x29, sp
  .cfi_def_cfa_register x29
  mov sp, x2
  blr x1
  mov sp, x29
  ldp x29, x30, [sp], 16
  .cfi_def_cfa sp, 0
  .cfi_restore x29
  .cfi_restore x30
  ret
  .cfi_endproc
  .size vkstale_call_on_stack, . - vkstale_call_on_stack
  .popsection
)");

namespace vkstale::arch {

// A signal's frame describes itself.
void prepare_for_signals() {}

uintptr_t program_counter(const mcontext_t& machine) {
  return machine.pc;
}

std::array<uintptr_t, 2> first_arguments(const mcontext_t& machine) {
  return {machine.regs[0], machine.regs[1]};
}

void add_to_register(mcontext_t& machine, int index, uintptr_t amount) {
  machine.regs[index] += amount;
}

// The result has taken the first argument's place. The number is still in x8.
void restart_if_interrupted(const WaitingCall& call, mcontext_t& machine) {
  if (static_cast<long>(machine.regs[0]) == -EINTR && machine.pc == call.return_address) {
    machine.regs[0] = call.first_argument;
    machine.pc -= kInstructionSize;
  }
}

// Windows code has its thread block in x18, and leaves the thread pointer alone.
void with_thread_locals(FunctionRef<void()> body) {
  body();
}

}  // namespace vkstale::arch

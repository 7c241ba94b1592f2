#include "arch/context.hpp"

#include <asm/prctl.h>

#include <cerrno>

#include "arch/cpu.hpp"
#include "arch/x86_64/vector_registers.hpp"
#include "base/address.hpp"

asm(R"(
  .pushsection .text
  .globl vkstale_call_on_stack
  .hidden vkstale_call_on_stack
  .type vkstale_call_on_stack, @function
vkstale_call_on_stack:
  .cfi_startproc
  push %rbp
  .cfi_def_cfa_offset 16
  .cfi_offset %rbp, -16
  mov %rsp, %rbp
  .cfi_def_cfa_register %rbp
  mov %rdx, %rsp
  call *%rsi
  leave
  .cfi_def_cfa %rsp, 8
  ret
  .cfi_endproc
  .size vkstale_call_on_stack, . - vkstale_call_on_stack
  .popsection
)");

namespace vkstale::arch {
namespace {

// The C library keeps each thread's list of robust mutexes beside its thread pointer, and has told
// the kernel where. That is the one way to the pointer which needs no pointer.
uintptr_t robust_list_distance;

uintptr_t robust_list() {
  uintptr_t head = 0;
  size_t size = 0;
  raw_system_call(SYS_get_robust_list, 0, address_of(&head), address_of(&size));
  return head;
}

uintptr_t thread_pointer() {
  uintptr_t base = 0;
  raw_system_call(SYS_arch_prctl, ARCH_GET_FS, address_of(&base));
  return base;
}

}  // namespace

void prepare_for_signals() {
  robust_list_distance = robust_list() - thread_pointer();
  locate_vector_registers();
}

uintptr_t program_counter(const mcontext_t& machine) {
  return machine.gregs[REG_RIP];
}

std::array<uintptr_t, 2> first_arguments(const mcontext_t& machine) {
  return {static_cast<uintptr_t>(machine.gregs[REG_RDI]),
          static_cast<uintptr_t>(machine.gregs[REG_RSI])};
}

void add_to_register(mcontext_t& machine, int index, uintptr_t amount) {
  const uintptr_t sum = static_cast<uintptr_t>(machine.gregs[index]) + amount;
  machine.gregs[index] = static_cast<greg_t>(sum);
}

void restart_if_interrupted(const WaitingCall& call, mcontext_t& machine) {
  constexpr greg_t kInstructionSize = 2;
  if (machine.gregs[REG_RAX] == -EINTR && program_counter(machine) == call.return_address) {
    machine.gregs[REG_RAX] = call.number;
    machine.gregs[REG_RIP] -= kInstructionSize;
  }
}

// Not inlined, so that the compiler cannot work out a thread-local's address too early.
[[gnu::noinline]] void with_thread_locals(FunctionRef<void()> body) {
  // Linux leaves the selector zero, and 32-bit code cannot use the register without one.
  uint16_t selector = 0;
  asm volatile("mov %%fs, %0" : "=r"(selector));
  const uintptr_t list = selector != 0 ? robust_list() : 0;
  const bool is_foreign = list != 0 && thread_pointer() != list - robust_list_distance;
  if (is_foreign) {
    raw_system_call(SYS_arch_prctl, ARCH_SET_FS, list - robust_list_distance);
  }
  body();
  if (is_foreign) {
    asm volatile("mov %0, %%fs" : : "r"(selector) : "memory");
  }
}

}  // namespace vkstale::arch

// A thread as a signal found it, and what a handler needs before it can run ordinary code. All of
// it is safe in a signal handler, but for prepare_for_signals().
#pragma once

#include <ucontext.h>

#include <array>
#include <cstdint>

#include "base/function_ref.hpp"

// Calls function(argument) with the stack pointer at `top`. It can be unwound into its caller.
extern "C" void vkstale_call_on_stack(void* argument, void (*function)(void*), void* top);

namespace vkstale::arch {

// Call once, before any of the rest is used in a handler.
void prepare_for_signals();

uintptr_t program_counter(const mcontext_t& machine);

// What the registers that pass a function's first two arguments hold now.
std::array<uintptr_t, 2> first_arguments(const mcontext_t& machine);

// `index` is a MemoryAccess::base_register.
void add_to_register(mcontext_t& machine, int index, uintptr_t amount);

// A system call that a thread was waiting in, as /proc tells it.
struct WaitingCall {
  int number = -1;
  uintptr_t first_argument = 0;
  uintptr_t return_address = 0;
};

// If the signal ended that call with EINTR, has the thread make it again.
void restart_if_interrupted(const WaitingCall& call, mcontext_t& machine);

// Runs `body` with thread-locals working. A program may have lent the thread pointer to other code:
// in a 32-bit process under Wine, it leads to the Windows thread block whenever Windows code runs.
void with_thread_locals(FunctionRef<void()> body);

}  // namespace vkstale::arch

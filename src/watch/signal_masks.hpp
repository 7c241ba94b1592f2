// The kernel kills a thread that faults with SIGSEGV blocked. So no thread may really block it,
// though the program is shown the mask that it asked for.
#pragma once

#include <ucontext.h>

#include "watch/libc_hooks.hpp"
#include "watch/signal_lock.hpp"

namespace vkstale::signal_masks {

void add_hooks(LibcHooks& hooks);

// For a thread that blocked the signal in some way that no hook saw.
void unblock_faults_of_caller();
// The same for the thread that a handler has interrupted, from the handler's return on.
void unblock_faults(ucontext_t& context);

// Whether the interrupted code had SIGSEGV blocked, as far as the program knows.
bool program_blocks_faults(ucontext_t& context);

// Sets the mask for a handler of the program's that is about to be called from ours, which adds
// `blocked` to that of the interrupted code. Call leave_handler() if it returns.
void enter_handler(ucontext_t& context, SignalBits blocked);
void leave_handler(bool blocked_faults_before);

}  // namespace vkstale::signal_masks

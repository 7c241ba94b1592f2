// A system call that passes no hook still fails on a guarded page: one made by a `syscall`
// instruction of the program's own, or through io_uring. This tells the user why, where it can.
#pragma once

#include "watch/libc_hooks.hpp"

namespace vkstale::unseen_calls {

// Hooks the functions with which a program puts an error into words.
void add_hooks(LibcHooks& hooks);

// Looks for the runtimes that are known to make such calls.
void look_for_runtimes();

// Says, once, that we may be the cause of this value of errno, if we may. Safe in a signal handler.
void explain(int error);

}  // namespace vkstale::unseen_calls

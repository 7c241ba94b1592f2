// Keeps our handler in front of the program's, and passes on every signal that is not ours. Through
// the C library the program sees and changes only its own handler, as if ours were not there.
#pragma once

#include <ucontext.h>

#include <csignal>

#include "watch/libc_hooks.hpp"

namespace vkstale::signal_chain {

// Thread-locals work in it. Returns false to pass the signal on.
using Handler = bool (*)(int signal, const siginfo_t& info, ucontext_t& context);

// Claims SIGSEGV and SIGTRAP.
void start(Handler handler, LibcHooks& hooks);

// Steps in front of a handler that was installed past the hooks. False if it could not. All but
// start() are safe inside a signal handler.
bool stay_in_front(int signal);

bool is_in_front(int signal);

}  // namespace vkstale::signal_chain

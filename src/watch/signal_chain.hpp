// Keeps our handler in front of the program's, and passes on every signal that is not ours.
#pragma once

#include <ucontext.h>

#include <csignal>

namespace vkstale::signal_chain {

// Runs with all signals blocked. Returns false to pass the signal on.
using Handler = bool (*)(int signal, const siginfo_t& info, ucontext_t& context);

// Claims SIGSEGV and SIGTRAP.
void start(Handler handler);

// Steps in front of a handler that was installed since. False if it could not. All but start()
// are safe inside a signal handler.
bool stay_in_front(int signal);

bool is_in_front(int signal);

}  // namespace vkstale::signal_chain

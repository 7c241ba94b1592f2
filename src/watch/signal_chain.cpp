#include "watch/signal_chain.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <optional>
#include <utility>

#include "arch/context.hpp"
#include "watch/signal_masks.hpp"

namespace vkstale::signal_chain {
namespace {

using Action = struct sigaction;

// A handler that is installed past the hooks remembers ours, and may call it or put it back. If
// that were the same function that we then install in front of it, the two would pass a crash
// around for ever. So we have a distinct entry point for each handler that we have stepped in front
// of.
constexpr size_t kLevels = 32;

struct Chain {
  std::array<Action, kLevels> behind;
  size_t levels;
};

using Entry = void (*)(int, siginfo_t*, void*);

SpinLock chain_lock;
std::array<Chain, 2> chains;
std::atomic<Handler> our_handler;

// A child of vfork() shares these variables, but has handlers of its own.
std::atomic<pid_t> owning_process;

// The other signals whose handlers were meant to run with SIGSEGV blocked.
std::atomic<SignalBits> meant_to_block_faults;

int (*libc_sigaction)(int, const Action*, Action*);
sighandler_t (*libc_signal)(int, sighandler_t);
sighandler_t (*libc_sysv_signal)(int, sighandler_t);

bool is_claimed(int signal) {
  return signal == SIGSEGV || signal == SIGTRAP;
}

Chain& chain_of(int signal) {
  return chains[signal == SIGSEGV ? 0 : 1];
}

bool has_handler(const Action& action) {
  return action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
}

void end_process_by(int signal, const siginfo_t& info) {
  const Action by_default{};
  libc_sigaction(signal, &by_default, nullptr);
  if (info.si_code <= 0 || signal != SIGSEGV) {
    raise(signal);  // A fault needs no help: it comes again as soon as we return.
  }
}

// Does what the kernel would have done, had the program's action been installed, but for calling
// its handler. Gives the action if that is still to do.
std::optional<Action> prepare_to_pass_on(size_t level, int signal, const siginfo_t& info,
                                         ucontext_t& context) {
  const bool was_sent = info.si_code <= 0;
  const bool is_blocked = signal == SIGSEGV && signal_masks::program_blocks_faults(context);
  if (is_blocked && was_sent) {
    // It stays pending until the program unblocks it.
    bits_of(context.uc_sigmask) |= bit_of(SIGSEGV);
    raise(signal);
    return std::nullopt;
  }

  Action action{};
  {
    const SignalSafeLock lock(chain_lock);
    Action& programs = chain_of(signal).behind[level];
    action = programs;
    if ((action.sa_flags & SA_RESETHAND) != 0) {
      programs.sa_handler = SIG_DFL;
    }
  }
  if (has_handler(action) && !is_blocked) {
    const SignalBits itself = (action.sa_flags & SA_NODEFER) == 0 ? bit_of(signal) : 0;
    signal_masks::enter_handler(context, bits_of(action.sa_mask) | itself);
    return action;
  }
  if (action.sa_handler != SIG_IGN || !was_sent) {
    end_process_by(signal, info);
  }
  return std::nullopt;
}

// The program's handler finds the thread pointer as the signal did, and Wine's may change it. The
// stack protector would take that for an overflow.
__attribute__((no_stack_protector)) void handle(size_t level, int signal, siginfo_t* info,
                                                ucontext_t* context) {
  // A handler of the plain kind that calls ours has neither of these to give.
  if (info == nullptr || context == nullptr) {
    return;
  }
  std::optional<Action> action;
  bool blocked_faults = false;
  arch::with_thread_locals([&] {
    const int saved_errno = errno;
    if (!our_handler.load()(signal, *info, *context)) {
      blocked_faults = signal_masks::program_blocks_faults(*context);
      action = prepare_to_pass_on(level, signal, *info, *context);
    }
    errno = saved_errno;
  });
  if (!action) {
    return;
  }
  if ((action->sa_flags & SA_SIGINFO) != 0) {
    action->sa_sigaction(signal, info, context);
  } else {
    action->sa_handler(signal);
  }
  arch::with_thread_locals([&] { signal_masks::leave_handler(blocked_faults); });
}

template <size_t kLevel>
__attribute__((no_stack_protector)) void enter(int signal, siginfo_t* info, void* context) {
  handle(kLevel, signal, info, static_cast<ucontext_t*>(context));
}

template <size_t... kLevel>
constexpr std::array<Entry, kLevels> make_entries(std::index_sequence<kLevel...>) {
  return {enter<kLevel>...};
}

constexpr std::array<Entry, kLevels> kEntries = make_entries(std::make_index_sequence<kLevels>());

// kLevels if the handler is none of ours.
size_t level_of(const Action& action) {
  return std::find(kEntries.begin(), kEntries.end(), action.sa_sigaction) - kEntries.begin();
}

size_t add_level(Chain& chain, const Action& action) {
  for (size_t level = 0; level < chain.levels; ++level) {
    const Action& known = chain.behind[level];
    if (known.sa_handler == action.sa_handler && known.sa_flags == action.sa_flags) {
      return level;
    }
  }
  if (chain.levels == kLevels) {
    return kLevels;
  }
  chain.behind[chain.levels] = action;
  return chain.levels++;
}

bool install_entry(int signal, size_t level) {
  Action action{};
  action.sa_sigaction = kEntries[level];
  action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART;
  sigfillset(&action.sa_mask);
  return libc_sigaction(signal, &action, nullptr) == 0;
}

// Gives the level that is in front afterwards, or kLevels if there is none. Needs chain_lock.
size_t step_in_front(int signal) {
  Action current{};
  libc_sigaction(signal, nullptr, &current);
  // One of our entries that came back through signal() has lost its flags, and needs only those.
  size_t level = level_of(current);
  level = level < kLevels ? level : add_level(chain_of(signal), current);
  return level < kLevels && install_entry(signal, level) ? level : kLevels;
}

int change_claimed_action(int signal, const Action* asked, Action* previous) {
  // The program's own memory is not touched while signals are blocked.
  const std::optional<Action> wanted = asked != nullptr ? std::optional(*asked) : std::nullopt;
  std::optional<Action> before;
  if (getpid() == owning_process) {
    const SignalSafeLock lock(chain_lock);
    if (const size_t level = step_in_front(signal); level < kLevels) {
      before = chain_of(signal).behind[level];
      if (wanted && level_of(*wanted) < kLevels) {
        install_entry(signal, level_of(*wanted));
      } else if (wanted) {
        chain_of(signal).behind[level] = *wanted;
      }
    }
  }
  if (!before) {
    return libc_sigaction(signal, asked, previous);
  }
  if (previous != nullptr) {
    *previous = *before;
  }
  return 0;
}

// The handler of any signal may touch a guarded page, so none runs with SIGSEGV blocked.
int change_other_action(int signal, const Action* asked, Action* previous) {
  Action real = asked != nullptr ? *asked : Action{};
  const bool blocks_faults = (bits_of(real.sa_mask) & bit_of(SIGSEGV)) != 0;
  bits_of(real.sa_mask) &= ~bit_of(SIGSEGV);
  if (libc_sigaction(signal, asked != nullptr ? &real : nullptr, previous) != 0) {
    return -1;
  }
  if (previous != nullptr && (meant_to_block_faults & bit_of(signal)) != 0) {
    bits_of(previous->sa_mask) |= bit_of(SIGSEGV);
  }
  if (asked != nullptr && blocks_faults) {
    meant_to_block_faults |= bit_of(signal);
  } else if (asked != nullptr) {
    meant_to_block_faults &= ~bit_of(signal);
  }
  return 0;
}

int change_action(int signal, const Action* asked, Action* previous) {
  return is_claimed(signal) ? change_claimed_action(signal, asked, previous)
                            : change_other_action(signal, asked, previous);
}

template <auto& kOriginal, unsigned kFlags>
sighandler_t change_handler(int signal, sighandler_t handler) {
  if (!is_claimed(signal) || handler == SIG_ERR) {
    return kOriginal(signal, handler);
  }
  Action action{};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(kFlags);
  return change_claimed_action(signal, &action, &action) == 0 ? action.sa_handler : SIG_ERR;
}

void let_earlier_handlers_fault() {
  for (int signal = 1; signal < NSIG; ++signal) {
    Action action{};
    if (!is_claimed(signal) && libc_sigaction(signal, nullptr, &action) == 0 &&
        has_handler(action) && (bits_of(action.sa_mask) & bit_of(SIGSEGV)) != 0) {
      change_other_action(signal, &action, nullptr);
    }
  }
}

}  // namespace

void start(Handler handler, LibcHooks& hooks) {
  hooks.add("sigaction", change_action, libc_sigaction);
  hooks.add("signal", change_handler<libc_signal, SA_RESTART>, libc_signal);
  // <signal.h> gives signal() this meaning in a program compiled as strict ISO C.
  hooks.add("sysv_signal", change_handler<libc_sysv_signal, SA_RESETHAND | SA_NODEFER>,
            libc_sysv_signal);

  owning_process = getpid();
  pthread_atfork(nullptr, nullptr, [] {
    owning_process = getpid();
    chain_lock.unlock();
  });
  our_handler = handler;
  stay_in_front(SIGSEGV);
  stay_in_front(SIGTRAP);
  let_earlier_handlers_fault();
}

bool is_in_front(int signal) {
  Action current{};
  return libc_sigaction(signal, nullptr, &current) == 0 && level_of(current) < kLevels &&
         (current.sa_flags & SA_SIGINFO) != 0;
}

bool stay_in_front(int signal) {
  if (is_in_front(signal)) {
    return true;
  }
  const SignalSafeLock lock(chain_lock);
  return step_in_front(signal) < kLevels;
}

}  // namespace vkstale::signal_chain

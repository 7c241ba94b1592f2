#include "watch/signal_chain.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <utility>

#include "watch/signal_lock.hpp"

namespace vkstale::signal_chain {
namespace {

// A handler installed after ours remembers ours, and may call it or put it back. If that were the
// same function that we then install in front of it, the two would pass a crash around for ever.
// So we have a distinct entry point for each handler that we have stepped in front of.
constexpr size_t kLevels = 32;

struct Chain {
  std::array<struct sigaction, kLevels> behind;
  size_t levels;
};

using Entry = void (*)(int, siginfo_t*, void*);

SpinLock chain_lock;
std::array<Chain, 2> chains;
std::atomic<Handler> our_handler;

Chain& chain_of(int signal) {
  return chains[signal == SIGSEGV ? 0 : 1];
}

void restore_default(int signal) {
  struct sigaction action {};
  action.sa_handler = SIG_DFL;
  sigaction(signal, &action, nullptr);
}

// Does what the kernel would have done, had `action` been installed.
void pass_on(const struct sigaction& action, int signal, siginfo_t* info, ucontext_t* context) {
  const bool was_sent = info->si_code <= 0;
  if (action.sa_handler == SIG_IGN && was_sent) {
    return;
  }
  if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) {
    restore_default(signal);
    if (was_sent || signal != SIGSEGV) {
      raise(signal);  // A fault needs no help: it comes again as soon as we return.
    }
    return;
  }

  if ((action.sa_flags & SA_RESETHAND) != 0) {
    restore_default(signal);
    stay_in_front(signal);
  }
  sigset_t mask;
  sigorset(&mask, &context->uc_sigmask, &action.sa_mask);
  if ((action.sa_flags & SA_NODEFER) == 0) {
    sigaddset(&mask, signal);
  }
  pthread_sigmask(SIG_SETMASK, &mask, nullptr);
  if ((action.sa_flags & SA_SIGINFO) != 0) {
    action.sa_sigaction(signal, info, context);
  } else {
    action.sa_handler(signal);
  }
}

void handle(size_t level, int signal, siginfo_t* info, ucontext_t* context) {
  const int saved_errno = errno;
  // A handler of the plain kind that calls ours has neither of these to give.
  const bool handled =
      info != nullptr && context != nullptr && our_handler.load()(signal, *info, *context);
  errno = saved_errno;
  if (!handled && info != nullptr && context != nullptr) {
    pass_on(chain_of(signal).behind[level], signal, info, context);
  }
}

template <size_t... kLevel>
constexpr std::array<Entry, kLevels> make_entries(std::index_sequence<kLevel...>) {
  return {[](int signal, siginfo_t* info, void* context) {
    handle(kLevel, signal, info, static_cast<ucontext_t*>(context));
  }...};
}

constexpr std::array<Entry, kLevels> kEntries = make_entries(std::make_index_sequence<kLevels>());

bool is_entry(const struct sigaction& action) {
  return std::find(kEntries.begin(), kEntries.end(), action.sa_sigaction) != kEntries.end();
}

size_t level_for(Chain& chain, const struct sigaction& action) {
  for (size_t level = 0; level < chain.levels; ++level) {
    const struct sigaction& known = chain.behind[level];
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

}  // namespace

void start(Handler handler) {
  our_handler = handler;
  stay_in_front(SIGSEGV);
  stay_in_front(SIGTRAP);
}

bool is_in_front(int signal) {
  struct sigaction current {};
  return sigaction(signal, nullptr, &current) == 0 && is_entry(current) &&
         (current.sa_flags & SA_SIGINFO) != 0;
}

bool stay_in_front(int signal) {
  if (is_in_front(signal)) {
    return true;
  }
  const SignalSafeLock lock(chain_lock);
  struct sigaction action {};
  sigaction(signal, nullptr, &action);
  // One of our entries that came back through signal() has lost its flags, and needs only those.
  if (!is_entry(action)) {
    const size_t level = level_for(chain_of(signal), action);
    if (level == kLevels) {
      return false;
    }
    action.sa_sigaction = kEntries[level];
  }
  action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART;
  sigfillset(&action.sa_mask);
  return sigaction(signal, &action, nullptr) == 0;
}

}  // namespace vkstale::signal_chain

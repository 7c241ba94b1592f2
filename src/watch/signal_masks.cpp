#include "watch/signal_masks.hpp"

#include <cerrno>

namespace vkstale::signal_masks {
namespace {

constexpr SignalBits kFault = bit_of(SIGSEGV);

// A mask also changes when a handler returns, and in siglongjmp(), where no hook sees it. So a
// signal that Linux never sends is blocked in place of SIGSEGV, and comes and goes as that would.
constexpr SignalBits kStandIn = bit_of(SIGSTKFLT);

// Whether the stand-in, if it is blocked, means SIGSEGV. A program may block all but SIGSEGV.
[[gnu::tls_model("initial-exec")]] thread_local bool stand_in_counts;

int (*libc_pthread_sigmask)(int, const sigset_t*, sigset_t*);
int (*libc_sigprocmask)(int, const sigset_t*, sigset_t*);
int (*libc_attr_setsigmask)(pthread_attr_t*, const sigset_t*);

SignalBits with_stand_in(SignalBits signals) {
  return (signals & kFault) != 0 ? (signals & ~kFault) | kStandIn : signals;
}

bool means_faults_blocked(SignalBits real) {
  return stand_in_counts && (real & kStandIn) != 0;
}

// Both functions return 0 on success.
template <auto& kOriginal>
int change_mask(int how, const sigset_t* asked, sigset_t* previous) {
  sigset_t real{};
  SignalBits signals = 0;
  if (asked != nullptr) {
    // Only these bits: some programs pass the kernel's shorter set.
    signals = asked->__val[0];
    bits_of(real) = with_stand_in(signals) | (how == SIG_UNBLOCK ? signals : 0);
  }
  sigset_t before{};
  if (const int error = kOriginal(how, asked != nullptr ? &real : nullptr, &before)) {
    return error;
  }
  const bool were_blocked = means_faults_blocked(bits_of(before));
  const bool is_named = (signals & kFault) != 0;
  if (asked != nullptr && (is_named || how == SIG_SETMASK)) {
    stand_in_counts = is_named && how != SIG_UNBLOCK;
  } else {
    stand_in_counts = were_blocked;
  }
  if (previous != nullptr) {
    bits_of(*previous) = bits_of(before) | (were_blocked ? kFault : 0);
  }
  return 0;
}

int set_first_mask(pthread_attr_t* attributes, const sigset_t* asked) {
  if (asked == nullptr) {
    return libc_attr_setsigmask(attributes, nullptr);
  }
  sigset_t real = *asked;
  bits_of(real) = with_stand_in(bits_of(real));
  return libc_attr_setsigmask(attributes, &real);
}

}  // namespace

void add_hooks(LibcHooks& hooks) {
  hooks.add("pthread_sigmask", change_mask<libc_pthread_sigmask>, libc_pthread_sigmask);
  hooks.add("sigprocmask", change_mask<libc_sigprocmask>, libc_sigprocmask);
  hooks.add("pthread_attr_setsigmask_np", set_first_mask, libc_attr_setsigmask);
}

void unblock_faults_of_caller() {
  if ((change_signal_mask(SIG_UNBLOCK, kFault) & kFault) != 0) {
    change_signal_mask(SIG_BLOCK, kStandIn);
    stand_in_counts = true;
  }
}

void unblock_faults(ucontext_t& context) {
  SignalBits& mask = bits_of(context.uc_sigmask);
  stand_in_counts = stand_in_counts || (mask & kFault) != 0;
  mask = with_stand_in(mask);
}

bool program_blocks_faults(ucontext_t& context) {
  return means_faults_blocked(bits_of(context.uc_sigmask));
}

void enter_handler(ucontext_t& context, SignalBits blocked) {
  const SignalBits interrupted = bits_of(context.uc_sigmask);
  // If the stand-in was blocked already, it could not show that the handler has been left.
  if ((interrupted & kStandIn) == 0) {
    stand_in_counts = (blocked & kFault) != 0;
  }
  change_signal_mask(SIG_SETMASK, with_stand_in(interrupted | blocked));
}

void leave_handler(bool blocked_faults_before) {
  stand_in_counts = blocked_faults_before;
}

}  // namespace vkstale::signal_masks

#pragma once

#include <sched.h>

#include <atomic>
#include <csignal>

namespace vkstale {

// Changes the calling thread's signal mask for a scope. A new thread inherits it.
class SignalMask {
 public:
  SignalMask(int how, const sigset_t& signals) { pthread_sigmask(how, &signals, &previous_); }
  SignalMask(const SignalMask&) = delete;
  ~SignalMask() { pthread_sigmask(SIG_SETMASK, &previous_, nullptr); }

  static SignalMask block_all() {
    sigset_t all;
    sigfillset(&all);
    return {SIG_BLOCK, all};
  }

  // A fault kills a thread that has SIGSEGV blocked.
  static SignalMask allow_faults() {
    sigset_t faults;
    sigemptyset(&faults);
    sigaddset(&faults, SIGSEGV);
    return {SIG_UNBLOCK, faults};
  }

 private:
  sigset_t previous_{};
};

// A lock that a signal handler may take. Its holder must have signals blocked, so that no handler
// can interrupt the holder and then wait for it.
class SpinLock {
 public:
  void lock() {
    while (held_.test_and_set(std::memory_order_acquire)) {
      sched_yield();
    }
  }
  void unlock() { held_.clear(std::memory_order_release); }

 private:
  std::atomic_flag held_;
};

// Takes such a lock from ordinary code.
class SignalSafeLock {
 public:
  explicit SignalSafeLock(SpinLock& lock) : lock_(lock) { lock_.lock(); }
  SignalSafeLock(const SignalSafeLock&) = delete;
  ~SignalSafeLock() { lock_.unlock(); }

 private:
  SignalMask blocked_ = SignalMask::block_all();
  SpinLock& lock_;
};

}  // namespace vkstale

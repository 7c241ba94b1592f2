#pragma once

#include <pthread.h>
#include <sched.h>

#include <atomic>
#include <csignal>

#include "arch/cpu.hpp"
#include "base/address.hpp"
#include "watch/tsan_order.hpp"

namespace vkstale {

// A set of signals as the kernel has it. It is also the start of a sigset_t.
using SignalBits = uint64_t;

constexpr SignalBits bit_of(int signal) {
  return SignalBits{1} << (signal - 1);
}

inline SignalBits& bits_of(sigset_t& signals) {
  return signals.__val[0];
}

// With these the C library cancels threads, and changes the user of them all. It lets no program
// block them.
constexpr int kCancelSignal = 32;
constexpr int kSetUserSignal = 33;
constexpr SignalBits kProgramSignals = ~(bit_of(kCancelSignal) | bit_of(kSetUserSignal));

// Changes the calling thread's real mask, and gives the one before.
inline SignalBits change_signal_mask(int how, SignalBits signals) {
  SignalBits previous = 0;
  arch::raw_system_call(SYS_rt_sigprocmask, how, address_of(&signals), address_of(&previous),
                        sizeof(signals));
  return previous;
}

// The same for a scope. A new thread inherits the mask.
class SignalMask {
 public:
  SignalMask(int how, SignalBits signals) : previous_(change_signal_mask(how, signals)) {}
  SignalMask(const SignalMask&) = delete;
  ~SignalMask() { change_signal_mask(SIG_SETMASK, previous_); }

  static SignalMask block_all() { return {SIG_BLOCK, ~SignalBits{0}}; }

  // A fault kills a thread that has SIGSEGV blocked.
  static SignalMask allow_faults() { return {SIG_UNBLOCK, bit_of(SIGSEGV)}; }

 private:
  SignalBits previous_;
};

// A lock that a signal handler may take. Its holder must have signals blocked, so that no handler
// can interrupt the holder and then wait for it.
class SpinLock {
 public:
  void lock() {
    pthread_t nobody = 0;
    while (!holder_.compare_exchange_weak(nobody, pthread_self(), std::memory_order_acquire)) {
      nobody = 0;
      sched_yield();
    }
    tsan_order::after_taking(this);
  }
  void unlock() {
    tsan_order::before_leaving(this);
    holder_.store(0, std::memory_order_release);
  }

  bool is_held_by_caller() const {
    return holder_.load(std::memory_order_relaxed) == pthread_self();
  }

 private:
  std::atomic<pthread_t> holder_ = 0;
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

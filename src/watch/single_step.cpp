#include "watch/single_step.hpp"

#include <atomic>
#include <cstring>
#include <fstream>
#include <string>

#include "watch/signal_chain.hpp"
#include "watch/signal_lock.hpp"

namespace vkstale::single_step {
namespace {

constexpr greg_t kTrapFlag = 1 << 8;

struct Step {
  bool under_way;
  bool overwrites_base;
  int base_register;  // Negative: none was changed.
  greg_t base_value;
  uintptr_t open_address;
  uint64_t signal_mask;  // The kernel's part of a sigset_t.
};

// Any other model of thread-local storage may allocate on first use.
[[gnu::tls_model("initial-exec")]] thread_local Step step;

std::atomic<bool> works;

constexpr uint64_t bit_of(int signal) {
  return uint64_t{1} << (signal - 1);
}

void begin(ucontext_t& context) {
  // No other handler may run in the middle of the step. Mesa's workers also block SIGTRAP.
  constexpr uint64_t kMask =
      ~(bit_of(SIGTRAP) | bit_of(SIGSEGV) | bit_of(SIGBUS) | bit_of(SIGFPE) | bit_of(SIGILL));
  step.under_way = true;
  std::memcpy(&step.signal_mask, &context.uc_sigmask, sizeof(kMask));
  std::memcpy(&context.uc_sigmask, &kMask, sizeof(kMask));
  context.uc_mcontext.gregs[REG_EFL] |= kTrapFlag;
}

bool is_traced() {
  std::ifstream status("/proc/self/status");
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with("TracerPid:")) {
      return !line.ends_with("\t0");
    }
  }
  return false;
}

}  // namespace

void probe() {
  if (is_traced()) {
    return;
  }
  sigset_t trap;
  sigemptyset(&trap);
  sigaddset(&trap, SIGTRAP);
  const SignalMask allowed(SIG_UNBLOCK, trap);
  sigset_t mask;
  pthread_sigmask(SIG_SETMASK, nullptr, &mask);

  step = {.under_way = true, .base_register = -1};
  std::memcpy(&step.signal_mask, &mask, sizeof(step.signal_mask));
  // Sets the flag for one instruction, clear of the red zone. The handler ends the step.
  asm volatile(
      "lea -128(%%rsp), %%rsp; pushfq; pushfq; orq %0, (%%rsp); popfq; nop; popfq;"
      "lea 128(%%rsp), %%rsp"
      :
      : "i"(kTrapFlag)
      : "memory", "cc");
  works = !step.under_way;
  step.under_way = false;
}

bool is_possible() {
  return works && signal_chain::is_in_front(SIGTRAP);
}

bool is_under_way() {
  return step.under_way;
}

void begin_redirected(ucontext_t& context, const MemoryAccess& access, intptr_t distance) {
  step = {.overwrites_base = access.overwrites_base,
          .base_register = access.base_register.value_or(-1)};
  greg_t& base = context.uc_mcontext.gregs[step.base_register];
  step.base_value = base;
  const uint64_t moved = static_cast<uint64_t>(base) + static_cast<uint64_t>(distance);
  base = static_cast<greg_t>(moved);
  begin(context);
}

void begin_in_open_page(ucontext_t& context, uintptr_t address) {
  step = {.base_register = -1, .open_address = address};
  begin(context);
}

std::optional<uintptr_t> end(ucontext_t& context, Outcome outcome) {
  step.under_way = false;
  context.uc_mcontext.gregs[REG_EFL] &= ~kTrapFlag;
  std::memcpy(&context.uc_sigmask, &step.signal_mask, sizeof(step.signal_mask));
  if (step.base_register >= 0 && (!step.overwrites_base || outcome == Outcome::kFaulted)) {
    context.uc_mcontext.gregs[step.base_register] = step.base_value;
  }
  return step.open_address != 0 ? std::optional(step.open_address) : std::nullopt;
}

}  // namespace vkstale::single_step

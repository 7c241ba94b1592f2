#include "watch/single_step.hpp"

#include <atomic>
#include <fstream>
#include <string>
#include <utility>

#include "arch/context.hpp"
#include "watch/signal_chain.hpp"
#include "watch/signal_lock.hpp"

namespace vkstale::single_step {
namespace {

struct Step {
  bool under_way;
  arch::Step of_processor;
  SignalBits signal_mask;
  Plan plan;

  // For one that is redirected.
  int base_register;
  bool overwrites_base;
};

// Any other model of thread-local storage may allocate on first use.
[[gnu::tls_model("initial-exec")]] constinit thread_local Step step{};

std::atomic<bool> works;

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
  const SignalMask allowed(SIG_UNBLOCK, bit_of(SIGTRAP));
  step = {.under_way = true, .signal_mask = change_signal_mask(SIG_BLOCK, 0)};
  arch::run_trial_step(step.of_processor);
  works = !std::exchange(step.under_way, false);
}

bool prepare(const ucontext_t& context, const arch::MemoryAccess& access) {
  return works && signal_chain::is_in_front(SIGTRAP) &&
         arch::prepare_step(context.uc_mcontext, access);
}

bool is_under_way() {
  return step.under_way;
}

void begin(ucontext_t& context, const arch::MemoryAccess& access, const Plan& plan) {
  // No other handler may run in the middle of the step. Mesa's workers also block SIGTRAP.
  constexpr SignalBits kMask =
      ~(bit_of(SIGTRAP) | bit_of(SIGSEGV) | bit_of(SIGBUS) | bit_of(SIGFPE) | bit_of(SIGILL));
  step = {.under_way = true,
          .signal_mask = std::exchange(bits_of(context.uc_sigmask), kMask),
          .plan = plan,
          .base_register = access.base_register.value_or(0),
          .overwrites_base = access.overwrites_base};
  arch::add_to_register(context.uc_mcontext, step.base_register, plan.distance);
  step.of_processor = arch::begin_step(context.uc_mcontext, access, plan.elements);
}

OpenPages end(ucontext_t& context, arch::StepOutcome outcome) {
  step.under_way = false;
  bits_of(context.uc_sigmask) = step.signal_mask;
  arch::end_step(context.uc_mcontext, step.of_processor, outcome);
  // The instruction may have advanced the register, and that stands.
  if (!step.overwrites_base || outcome == arch::StepOutcome::kFaulted) {
    arch::add_to_register(context.uc_mcontext, step.base_register, -step.plan.distance);
  }
  return step.plan.open_pages;
}

}  // namespace vkstale::single_step

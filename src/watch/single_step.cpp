#include "watch/single_step.hpp"

#include <atomic>
#include <bit>
#include <fstream>
#include <string>
#include <utility>

#include "watch/signal_chain.hpp"
#include "watch/signal_lock.hpp"

// The repeated moves of 1, 2, 4 and 8 bytes, in that order and 8 bytes apart. Each ends in a trap.
extern "C" const char vkstale_repeated_moves[];
asm(R"(
  .pushsection .text
  .balign 8
vkstale_repeated_moves:
  .irp unit, b, w, l, q
  rep movs\unit
  int3
  .balign 8
  .endr
  .popsection
)");

namespace vkstale::single_step {
namespace {

constexpr greg_t kTrapFlag = 1 << 8;

struct Step {
  bool under_way;
  bool overwrites_base;
  int base_register;  // Negative: none was changed.
  greg_t base_value;
  uintptr_t open_address;
  SignalBits signal_mask;

  // For a repeated move.
  greg_t instruction;  // 0: this is none.
  greg_t distance;
  greg_t count_held_back;
};

// Any other model of thread-local storage may allocate on first use.
[[gnu::tls_model("initial-exec")]] thread_local Step step;

std::atomic<bool> works;

void begin(ucontext_t& context) {
  // No other handler may run in the middle of the step. Mesa's workers also block SIGTRAP.
  constexpr SignalBits kMask =
      ~(bit_of(SIGTRAP) | bit_of(SIGSEGV) | bit_of(SIGBUS) | bit_of(SIGFPE) | bit_of(SIGILL));
  step.under_way = true;
  step.signal_mask = std::exchange(bits_of(context.uc_sigmask), kMask);
  context.uc_mcontext.gregs[REG_EFL] |= step.instruction == 0 ? kTrapFlag : 0;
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
  const SignalMask allowed(SIG_UNBLOCK, bit_of(SIGTRAP));
  step = {.under_way = true, .base_register = -1, .signal_mask = change_signal_mask(SIG_BLOCK, 0)};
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

// With the trap flag it would stop after one element, so a copy of the instruction is run instead.
void begin_repeated_move(ucontext_t& context, uint64_t unit, uint64_t count, intptr_t distance) {
  greg_t* registers = context.uc_mcontext.gregs;
  step = {.base_register = -1,
          .instruction = registers[REG_RIP],
          .distance = distance,
          .count_held_back = registers[REG_RCX] - static_cast<greg_t>(count)};
  registers[REG_RSI] += distance;
  registers[REG_RCX] = static_cast<greg_t>(count);
  registers[REG_RIP] =
      reinterpret_cast<greg_t>(&vkstale_repeated_moves[8 * std::countr_zero(unit)]);
  begin(context);
}

void begin_in_open_page(ucontext_t& context, uintptr_t address) {
  step = {.base_register = -1, .open_address = address};
  begin(context);
}

std::optional<uintptr_t> end(ucontext_t& context, Outcome outcome) {
  step.under_way = false;
  context.uc_mcontext.gregs[REG_EFL] &= ~kTrapFlag;
  bits_of(context.uc_sigmask) = step.signal_mask;
  if (step.instruction != 0) {
    // However far it came, the program's own instruction goes on from there.
    context.uc_mcontext.gregs[REG_RIP] = step.instruction;
    context.uc_mcontext.gregs[REG_RSI] -= step.distance;
    context.uc_mcontext.gregs[REG_RCX] += step.count_held_back;
  }
  if (step.base_register >= 0 && (!step.overwrites_base || outcome == Outcome::kFaulted)) {
    context.uc_mcontext.gregs[step.base_register] = step.base_value;
  }
  return step.open_address != 0 ? std::optional(step.open_address) : std::nullopt;
}

}  // namespace vkstale::single_step

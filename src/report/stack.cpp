#include "report/stack.hpp"

#include <unwind.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "base/mapping.hpp"
#include "report/fork_safe_mutex.hpp"

namespace vkstale {
namespace {

struct Walk {
  uintptr_t first;  // The frames that come before this address are skipped.
  std::span<uintptr_t> addresses;
  size_t size = 0;
};

_Unwind_Reason_Code visit_frame(_Unwind_Context* context, void* argument) {
  Walk& walk = *static_cast<Walk*>(argument);
  int was_interrupted = 0;
  const uintptr_t pc = _Unwind_GetIPInfo(context, &was_interrupted);
  if (pc == 0) {
    return _URC_END_OF_STACK;
  }
  // A return address belongs to the instruction after the call, which may be on another line.
  const uintptr_t address = was_interrupted != 0 ? pc : pc - 1;
  if (walk.size > 0 || address == walk.first) {
    walk.addresses[walk.size++] = address;
  }
  return walk.size < walk.addresses.size() ? _URC_NO_REASON : _URC_END_OF_STACK;
}

// Fills `addresses` from the frame at `first` outwards, and gives their number.
size_t unwind_from(uintptr_t first, std::span<uintptr_t> addresses) {
  Walk walk{first, addresses};
  _Unwind_Backtrace(visit_frame, &walk);
  // Even if the unwinder never got that far, the innermost frame is known.
  addresses[0] = first;
  return std::max<size_t>(walk.size, 1);
}

// Where the function around `address` begins, or 0 if no unwind table covers the address.
uintptr_t described_function_at(uintptr_t address) {
  // It expects a return address, and looks at the byte before.
  void* after = reinterpret_cast<void*>(address + 1);
  return reinterpret_cast<uintptr_t>(_Unwind_FindEnclosingFunction(after));
}

// Whether `word` follows a call of the routine around `pc`, which has no unwind table. A stack is
// littered with old return addresses, so only a call that names its target will do.
bool returns_from(uintptr_t word, uintptr_t pc) {
  constexpr uint8_t kDirectCall = 0xe8;
  constexpr uintptr_t kCallSize = 1 + sizeof(int32_t);
  constexpr uintptr_t kLongestRoutine = 4096;

  const auto* call = reinterpret_cast<const uint8_t*>(word - kCallSize);
  if (described_function_at(word - kCallSize) == 0 || call[0] != kDirectCall ||
      described_function_at(word - 1) == 0) {
    return false;
  }
  int32_t distance = 0;
  std::memcpy(&distance, call + 1, sizeof distance);
  const uintptr_t target = word + distance;
  return target <= pc && pc - target < kLongestRoutine && described_function_at(target) == 0;
}

// The return address of the routine at `pc`, if only saved registers lie on top of it. The words
// in between belong to no variable, as far as a sanitizer knows.
[[gnu::no_sanitize_address]] const uintptr_t* find_return_address(uintptr_t pc, uintptr_t sp) {
  constexpr uintptr_t kSavedRegisters = 6;
  for (uintptr_t index = 0; index <= kSavedRegisters; ++index) {
    const auto* word = reinterpret_cast<const uintptr_t*>(sp) + index;
    if (!is_readable(word)) {
      break;  // The stack ends here.
    }
    if (returns_from(*word, pc)) {
      return word;
    }
  }
  return nullptr;
}

// Hand-written assembly often has no unwind table, and the unwinder stops there. Fills `addresses`
// with those callers of such a routine that are certain, and gives their number.
size_t unwind_past_assembly(mcontext_t& machine, std::span<uintptr_t> addresses) {
  greg_t& pc = machine.gregs[REG_RIP];
  greg_t& sp = machine.gregs[REG_RSP];
  const uintptr_t* slot = find_return_address(pc, sp);
  if (slot == nullptr) {
    return 0;
  }
  const uintptr_t call = *slot - 1;
  if (reinterpret_cast<greg_t>(slot) != sp) {
    // It saved registers in order to change them, and the caller's table may depend on one.
    addresses[0] = call;
    return 1;
  }
  // The unwinder reads the signal's context, so let that show the moment of the call.
  const greg_t real_pc = std::exchange(pc, static_cast<greg_t>(call));
  const greg_t real_sp = std::exchange(sp, reinterpret_cast<greg_t>(slot + 1));
  const size_t size = unwind_from(call, addresses);
  pc = real_pc;
  sp = real_sp;
  return size;
}

}  // namespace

[[gnu::noinline]] Stack Stack::here() {
  // Once a JIT has registered code, the unwinder takes a lock that a forked child must not inherit.
  const std::lock_guard lock(fork_safe_mutex<Stack>());
  Stack stack;
  const uintptr_t call = reinterpret_cast<uintptr_t>(__builtin_return_address(0)) - 1;
  stack.size_ = unwind_from(call, stack.addresses_);
  return stack;
}

Stack Stack::interrupted_at(mcontext_t& machine) {
  Stack stack;
  const uintptr_t pc = machine.gregs[REG_RIP];
  stack.size_ = unwind_from(pc, stack.addresses_);
  if (described_function_at(pc) == 0) {
    stack.size_ = 1 + unwind_past_assembly(machine, std::span(stack.addresses_).subspan(1));
  }
  return stack;
}

Stack Stack::of_caller(const void* return_address) {
  Stack stack;
  stack.addresses_[0] = reinterpret_cast<uintptr_t>(return_address) - 1;
  stack.size_ = 1;
  return stack;
}

}  // namespace vkstale

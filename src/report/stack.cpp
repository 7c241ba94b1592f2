#include "report/stack.hpp"

#include <unwind.h>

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

}  // namespace

[[gnu::noinline]] Stack Stack::here() {
  return interrupted_at(reinterpret_cast<uintptr_t>(__builtin_return_address(0)) - 1);
}

Stack Stack::interrupted_at(uintptr_t pc) {
  Stack stack;
  Walk walk{pc, stack.addresses_};
  _Unwind_Backtrace(visit_frame, &walk);
  // Even if the unwinder never got that far, the innermost frame is known.
  stack.addresses_[0] = pc;
  stack.size_ = walk.size > 0 ? walk.size : 1;
  return stack;
}

Stack Stack::of_caller(const void* return_address) {
  Stack stack;
  stack.addresses_[0] = reinterpret_cast<uintptr_t>(return_address) - 1;
  stack.size_ = 1;
  return stack;
}

}  // namespace vkstale

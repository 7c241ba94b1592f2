// A call stack as bare addresses. Naming its frames is slow, and waits until a finding needs them.
#pragma once

#include <ucontext.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

namespace vkstale {

class Stack {
 public:
  static constexpr size_t kMaxFrames = 32;

  // The caller's stack. Costs about a microsecond for ten frames. Only a thread's first call
  // allocates.
  static Stack here();

  // The stack that a signal interrupted in `machine`, without the handler's frames. For use inside
  // the handler, provided that here() has run before, which prepares the look-ups.
  static Stack interrupted_at(const mcontext_t& machine);

  // One frame, from __builtin_return_address, where a whole stack would cost too much.
  static Stack of_caller(const void* return_address);

  // Innermost first. Each address lies inside the instruction that called or faulted.
  std::span<const uintptr_t> addresses() const { return {addresses_.data(), size_}; }

  bool operator==(const Stack& other) const {
    return std::ranges::equal(addresses(), other.addresses());
  }

 private:
  std::array<uintptr_t, kMaxFrames> addresses_{};
  size_t size_ = 0;
};

}  // namespace vkstale

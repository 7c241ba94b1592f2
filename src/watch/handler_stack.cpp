#include "watch/handler_stack.hpp"

#include <bit>

#include "arch/context.hpp"
#include "base/mapping.hpp"
#include "watch/signal_lock.hpp"
#include "watch/tsan_order.hpp"

namespace vkstale::handler_stack {
namespace {

// The handler needs about a tenth of one. Only the pages that it touches cost memory.
constexpr uint64_t kStackSize = 128 << 10;
constexpr int kStacks = 32;

std::byte* stacks;
std::atomic<uint32_t> stacks_in_use;

int take_stack() {
  for (;;) {
    uint32_t used = stacks_in_use;
    const int index = std::countr_one(used);
    if (index == kStacks) {
      sched_yield();
    } else if (stacks_in_use.compare_exchange_weak(used, used | uint32_t{1} << index)) {
      return index;
    }
  }
}

}  // namespace

void prepare() {
  static const Mapping& room = *new Mapping(Mapping::anonymous(kStacks * kStackSize));
  stacks = room.data();
}

void on_roomy_stack(FunctionRef<void()> body) {
  // The kernel takes the alternate stack for free once we have left it, and would put the next
  // signal's frame over this one's.
  const SignalMask blocked = SignalMask::block_all();
  const int index = take_stack();
  std::byte* const stack = stacks + index * kStackSize;
  tsan_order::after_taking(stack);
  vkstale_call_on_stack(
      &body, [](void* function) { (*static_cast<FunctionRef<void()>*>(function))(); },
      stack + kStackSize);
  tsan_order::before_leaving(stack);
  stacks_in_use &= ~(uint32_t{1} << index);
}

}  // namespace vkstale::handler_stack

#include "watch/handler_context.hpp"

#include <asm/prctl.h>

#include <bit>

#include "base/mapping.hpp"
#include "watch/signal_lock.hpp"
#include "watch/tsan_order.hpp"

// Calls function(argument) with the stack pointer at `top`.
extern "C" void vkstale_call_on_stack(void* argument, void (*function)(void*), void* top);
asm(R"(
  .pushsection .text
  .type vkstale_call_on_stack, @function
vkstale_call_on_stack:
  .cfi_startproc
  push %rbp
  .cfi_def_cfa_offset 16
  .cfi_offset %rbp, -16
  mov %rsp, %rbp
  .cfi_def_cfa_register %rbp
  mov %rdx, %rsp
  call *%rsi
  leave
  .cfi_def_cfa %rsp, 8
  ret
  .cfi_endproc
  .size vkstale_call_on_stack, . - vkstale_call_on_stack
  .popsection
)");

namespace vkstale::handler_context {
namespace {

// The handler needs about a tenth of one. Only the pages that it touches cost memory.
constexpr uint64_t kStackSize = 128 << 10;
constexpr int kStacks = 32;

std::byte* stacks;
std::atomic<uint32_t> stacks_in_use;

// The C library keeps each thread's list of robust mutexes beside its thread pointer, and has told
// the kernel where. That is the one way to the pointer which needs no pointer.
uintptr_t robust_list_distance;

uintptr_t robust_list() {
  uintptr_t head = 0;
  size_t size = 0;
  raw_system_call(SYS_get_robust_list, 0, address_of(&head), address_of(&size));
  return head;
}

uintptr_t thread_pointer() {
  uintptr_t base = 0;
  raw_system_call(SYS_arch_prctl, ARCH_GET_FS, address_of(&base));
  return base;
}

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
  robust_list_distance = robust_list() - thread_pointer();
}

// Not inlined, so that the compiler cannot work out a thread-local's address too early.
[[gnu::noinline]] void with_thread_locals(FunctionRef<void()> body) {
  // Linux leaves the selector zero, and 32-bit code cannot use the register without one.
  uint16_t selector = 0;
  asm volatile("mov %%fs, %0" : "=r"(selector));
  const uintptr_t list = selector != 0 ? robust_list() : 0;
  const bool is_foreign = list != 0 && thread_pointer() != list - robust_list_distance;
  if (is_foreign) {
    raw_system_call(SYS_arch_prctl, ARCH_SET_FS, list - robust_list_distance);
  }
  body();
  if (is_foreign) {
    asm volatile("mov %0, %%fs" : : "r"(selector) : "memory");
  }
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

}  // namespace vkstale::handler_context

#include "report/stack.hpp"

#include <link.h>
#include <pthread.h>

#include <atomic>
#include <cerrno>

#include "report/fork_safe_mutex.hpp"
#include "report/unwind/walk.hpp"

namespace vkstale {
namespace {

// These two are guarded by the mutex of Stack, and a signal handler does without them.
constinit unwind::RuleCache rule_cache;
uint64_t known_module_changes = 0;

std::atomic<bool> is_under_wine;

int count_module_changes(dl_phdr_info* module, size_t, void* count) {
  *static_cast<uint64_t*>(count) = module->dlpi_adds + module->dlpi_subs;
  return 1;
}

int find_wine(dl_phdr_info* module, size_t, void*) {
  return unwind::is_wine_ntdll(module->dlpi_name) ? 1 : 0;
}

void notice_module_changes() {
  uint64_t changes = 0;
  dl_iterate_phdr(count_module_changes, &changes);
  if (changes != known_module_changes) {
    known_module_changes = changes;
    rule_cache.clear();
    is_under_wine = dl_iterate_phdr(find_wine, nullptr) != 0;
  }
}

// Empty if the C library cannot tell.
ByteRange find_thread_stack() {
  const int saved_errno = errno;
  void* lowest = nullptr;
  size_t size = 0;
  pthread_attr_t attributes;
  if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
    pthread_attr_getstack(&attributes, &lowest, &size);
    pthread_attr_destroy(&attributes);
  }
  errno = saved_errno;
  return ByteRange::sized(reinterpret_cast<uintptr_t>(lowest), size);
}

}  // namespace

[[gnu::noinline]] Stack Stack::here() {
  thread_local const ByteRange thread_stack = find_thread_stack();
  // The lock also keeps a forked child from inheriting the locks that the look-ups take.
  const std::lock_guard lock(fork_safe_mutex<Stack>());
  notice_module_changes();
  Stack stack;
  const unwind::WalkOptions options{&rule_cache, is_under_wine, thread_stack};
  stack.size_ = unwind::find_callers(arch::Registers::here(), options, stack.addresses_);
  if (stack.size_ == 0) {
    return of_caller(__builtin_return_address(0));  // A sandbox keeps us from reading the stack.
  }
  return stack;
}

Stack Stack::interrupted_at(const mcontext_t& machine) {
  const auto frame = arch::Registers::of_signal(machine);
  Stack stack;
  stack.addresses_[0] = frame.instruction();
  stack.size_ = 1 + unwind::find_callers(frame, {.is_under_wine = is_under_wine},
                                         std::span(stack.addresses_).subspan(1));
  return stack;
}

Stack Stack::of_caller(const void* return_address) {
  Stack stack;
  stack.addresses_[0] = reinterpret_cast<uintptr_t>(return_address) - 1;
  stack.size_ = 1;
  return stack;
}

}  // namespace vkstale

#pragma once

#include <sys/syscall.h>

#include <cstdint>

namespace vkstale {

// Goes past every hook, ours included, and touches no thread-local, not even errno. An error comes
// back as its negated number.
[[gnu::always_inline]] inline long raw_system_call(long number, uintptr_t first,
                                                   uintptr_t second = 0, uintptr_t third = 0,
                                                   uintptr_t fourth = 0) {
  asm volatile("mov %4, %%r10; syscall"
               : "+a"(number)
               : "D"(first), "S"(second), "d"(third), "r"(fourth)
               : "rcx", "r10", "r11", "memory");
  return number;
}

template <typename T>
uintptr_t address_of(T* pointer) {
  return reinterpret_cast<uintptr_t>(pointer);
}

}  // namespace vkstale

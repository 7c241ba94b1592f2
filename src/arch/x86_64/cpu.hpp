// See arch/cpu.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

namespace vkstale::arch {

inline constexpr const char* kName = "x86_64";
inline constexpr uint64_t kSmallestPageSize = 4 << 10;
inline constexpr uint64_t kLargestPageSize = 4 << 10;
inline constexpr int kLibcCopyEntrySize = 256;
inline constexpr bool kFrameRecordEndsFrame = true;

namespace dwarf {
inline constexpr size_t kFramePointer = 6;
inline constexpr size_t kStackPointer = 7;
inline constexpr size_t kReturnAddress = 16;
inline constexpr size_t kProgramCounter = 16;
inline constexpr size_t kCount = 17;
}  // namespace dwarf

[[gnu::always_inline]] inline void save_registers(uintptr_t* by_dwarf_number) {
  asm volatile(R"(
    mov %%rbx, 3*8(%0)
    mov %%rbp, 6*8(%0)
    mov %%rsp, 7*8(%0)
    mov %%r12, 12*8(%0)
    mov %%r13, 13*8(%0)
    mov %%r14, 14*8(%0)
    mov %%r15, 15*8(%0)
    lea 0(%%rip), %%rax
    mov %%rax, 16*8(%0))"
               :
               : "D"(by_dwarf_number)
               : "rax", "memory");
}

[[gnu::always_inline]] inline long raw_system_call(long number, uintptr_t first,
                                                   uintptr_t second = 0, uintptr_t third = 0,
                                                   uintptr_t fourth = 0, uintptr_t fifth = 0,
                                                   uintptr_t sixth = 0) {
  register uintptr_t r10 asm("r10") = fourth;
  register uintptr_t r8 asm("r8") = fifth;
  register uintptr_t r9 asm("r9") = sixth;
  asm volatile("syscall"
               : "+a"(number)
               : "D"(first), "S"(second), "d"(third), "r"(r10), "r"(r8), "r"(r9)
               : "rcx", "r11", "memory");
  return number;
}

}  // namespace vkstale::arch

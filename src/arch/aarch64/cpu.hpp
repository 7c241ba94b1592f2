// See arch/cpu.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

namespace vkstale::arch {

inline constexpr const char* kName = "aarch64";
inline constexpr uint64_t kSmallestPageSize = 4 << 10;
inline constexpr uint64_t kLargestPageSize = 64 << 10;
inline constexpr int kLibcCopyEntrySize = 8;
inline constexpr bool kFrameRecordEndsFrame = false;

namespace dwarf {
inline constexpr size_t kFramePointer = 29;
inline constexpr size_t kReturnAddress = 30;
inline constexpr size_t kStackPointer = 31;
inline constexpr size_t kProgramCounter = 32;
inline constexpr size_t kCount = 33;
}  // namespace dwarf

[[gnu::always_inline]] inline void save_registers(uintptr_t* by_dwarf_number) {
  asm volatile(R"(
    stp x19, x20, [%0, 19*8]
    stp x21, x22, [%0, 21*8]
    stp x23, x24, [%0, 23*8]
    stp x25, x26, [%0, 25*8]
    stp x27, x28, [%0, 27*8]
    stp x29, x30, [%0, 29*8]
    mov x16, sp
    adr x17, .
    stp x16, x17, [%0, 31*8])"
               :
               : "r"(by_dwarf_number)
               : "x16", "x17", "memory");
}

[[gnu::always_inline]] inline long raw_system_call(long number, uintptr_t first,
                                                   uintptr_t second = 0, uintptr_t third = 0,
                                                   uintptr_t fourth = 0, uintptr_t fifth = 0,
                                                   uintptr_t sixth = 0) {
  register long x8 asm("x8") = number;
  register uintptr_t x0 asm("x0") = first;
  register uintptr_t x1 asm("x1") = second;
  register uintptr_t x2 asm("x2") = third;
  register uintptr_t x3 asm("x3") = fourth;
  register uintptr_t x4 asm("x4") = fifth;
  register uintptr_t x5 asm("x5") = sixth;
  asm volatile("svc 0"
               : "+r"(x0)
               : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
               : "memory");
  return static_cast<long>(x0);
}

}  // namespace vkstale::arch

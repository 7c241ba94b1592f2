#pragma once

#include <sys/syscall.h>
#include <sys/uio.h>

namespace vkstale::unwind {

// process_vm_readv() for one range, past the hooks in the C library: they would take its EFAULT for
// one of the program's. Gives the number of bytes, or a negative error.
inline long raw_process_vm_readv(long process, const iovec& to, const iovec& from) {
  long result = SYS_process_vm_readv;
  asm volatile("mov %4, %%r10; mov $1, %%r8; xor %%r9, %%r9; syscall"
               : "+a"(result)
               : "D"(process), "S"(&to), "d"(1L), "r"(&from)
               : "rcx", "r8", "r9", "r10", "r11", "memory");
  return result;
}

}  // namespace vkstale::unwind

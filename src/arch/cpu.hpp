// The constants of the processor that vkstale is built for, and the few functions that must be
// inlined. Each processor's header has the same names:
//
//   kName                     as Vulkan's manifests spell it
//   kSmallestPageSize, kLargestPageSize   what a kernel may choose
//   kLibcCopyEntrySize        how much code memmove() may have before it jumps into another
//   function dwarf::                   the numbers that unwind tables give the registers
//   kFrameRecordEndsFrame     whether the caller's stack begins right after a frame record
//   save_registers()          stores what a stack walk needs of the caller's registers
//   raw_system_call()         goes past every hook, ours included, and touches no thread-local, not
//                             even errno. An error comes back as its negated number.
#pragma once

#include <sys/syscall.h>

#if defined(__x86_64__)
#include "arch/x86_64/cpu.hpp"
#elif defined(__aarch64__)
#include "arch/aarch64/cpu.hpp"
#endif

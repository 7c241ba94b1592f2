#pragma once

#include <ucontext.h>

namespace vkstale {

// Whether the instruction is a load whose value goes straight back to where it came from. Compilers
// make that of `*(volatile char*)p |= 0`, with which Wine tries a buffer before a system call.
bool starts_probe(const mcontext_t& machine);

}  // namespace vkstale

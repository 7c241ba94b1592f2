// The C library's string functions read past what they were asked for, on purpose. So the meaning
// of a fault depends on whose instruction it was.
#pragma once

#include <cstdint>

namespace vkstale {

enum class CodeOwner {
  kOther,
  kLibcCopy,     // It reads exactly what it was given.
  kLibcCompare,  // Each of its loads starts in what it was given.
  kLibcOther,    // Only its first load in a page has any byte that it was given.
};

// Call once, outside any signal handler.
void locate_libc_code();

CodeOwner owner_of_code(uintptr_t pc);

}  // namespace vkstale

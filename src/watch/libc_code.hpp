// The C library's string functions read past what they were asked for, on purpose. Only its copy
// reads exactly. So the meaning of a fault depends on whose instruction it was.
#pragma once

#include <cstdint>

namespace vkstale {

enum class CodeOwner { kOther, kLibcCopy, kLibcOther };

// Call once, outside any signal handler.
void locate_libc_code();

CodeOwner owner_of_code(uintptr_t pc);

}  // namespace vkstale

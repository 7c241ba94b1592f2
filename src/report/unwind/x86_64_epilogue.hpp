#pragma once

#include <optional>

#include "report/unwind/x86_64.hpp"

namespace vkstale::unwind {

// Reads the machine code ahead of a frame until a path reaches a return, and works out what that
// path does to the stack. This finds the caller of code that has neither an unwind table nor a
// frame pointer, such as hand-written assembly. Costs about a microsecond for every five
// instructions.
std::optional<Registers> caller_by_epilogue(const Registers& frame, SafeMemory& memory);

}  // namespace vkstale::unwind

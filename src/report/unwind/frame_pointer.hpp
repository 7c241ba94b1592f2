#pragma once

#include <optional>

#include "base/function_ref.hpp"
#include "report/unwind/x86_64.hpp"

namespace vkstale::unwind {

// The caller's registers, if the frame pointer leads to a believable frame record: a saved frame
// pointer, and then a return address. The register may hold anything. `is_code` says whether
// something else vouches for an instruction, as an unwind table does.
std::optional<Registers> caller_by_frame_pointer(const Registers& frame, SafeMemory& memory,
                                                 FunctionRef<bool(uintptr_t)> is_code);

}  // namespace vkstale::unwind

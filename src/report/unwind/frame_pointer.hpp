#pragma once

#include <optional>

#include "arch/frames.hpp"
#include "base/function_ref.hpp"

namespace vkstale::unwind {

// The caller's registers, if the frame pointer leads to a believable frame record: a saved frame
// pointer, and then a return address. The register may hold anything. `is_code` says whether
// something else vouches for an instruction, as an unwind table does.
std::optional<arch::Registers> caller_by_frame_pointer(const arch::Registers& frame,
                                                       SafeMemory& memory,
                                                       FunctionRef<bool(uintptr_t)> is_code);

}  // namespace vkstale::unwind

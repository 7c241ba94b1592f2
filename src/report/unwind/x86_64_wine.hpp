// The steps of a stack walk that only a Windows program under Wine needs.
#pragma once

#include <optional>

#include "report/unwind/pe_image.hpp"
#include "report/unwind/x86_64.hpp"

namespace vkstale::unwind {

// The caller's registers, by the unwind codes of a function in a 64-bit image.
std::optional<Registers> caller_by_unwind_codes(const PeImage& image, PeFunction function,
                                                const Registers& frame, SafeMemory& memory);

// Wine runs Linux code on a stack of its own. Given the frame of the dispatcher that went there,
// this gives the Windows code that called it, or nothing if the frame does not look like that.
std::optional<Registers> caller_of_wine_dispatcher(const Registers& frame, SafeMemory& memory);

}  // namespace vkstale::unwind

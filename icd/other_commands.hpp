// Commands that have no entry point of ours, those newer than this driver included.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string_view>

namespace vkstale::icd {

// What to give the program for such a name, given the engine's function. If it is a command that
// may write memory or be a barrier, recording it leaves a note of that in the CommandLog.
PFN_vkVoidFunction wrap_other_command(std::string_view name, PFN_vkVoidFunction engines) noexcept;

}  // namespace vkstale::icd

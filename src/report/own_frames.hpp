// Tells the frames that can hold a bug from those that only carry out what their caller asked for.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "report/finding.hpp"

namespace vkstale {

// A function's qualified name without what a compiler or an edit nearby may change: its return
// type, template arguments, parameters, and the numbers of its lambdas and clones.
std::string plain_name(std::string_view function);

// The C library or a sanitizer's runtime, as in a call of memcpy.
bool is_c_runtime(const Frame& frame);

// That, or a language's standard library, or a thin layer over Vulkan such as Vulkan-Hpp,
// VulkanMemoryAllocator or Wine's thunks.
bool is_wrapper(const Frame& frame);

// `stack` from its innermost frame that is no wrapper on. All of it if every frame is one.
std::span<const Frame> own_frames(std::span<const Frame> stack);

}  // namespace vkstale

#pragma once

#include <string>

#include "report/unwind/pe_image.hpp"

namespace vkstale {

// The function at `address` in a loaded Windows module, whose file is at `path`. It comes from the
// COFF symbols that MinGW leaves in the file, or else from the exports. Empty if neither is sure.
std::string pe_function_name(const unwind::PeImage& image, const std::string& path,
                             uintptr_t address);

// The name by which a library exports, or nothing.
std::string pe_exported_module_name(const unwind::PeImage& image);

}  // namespace vkstale

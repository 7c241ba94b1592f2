#pragma once

#include <string>

#include "report/finding.hpp"

namespace vkstale {

// An HTML figure of an allocation: all of it as a bar, with its resources below, and then one cell
// for each atom near the start of `offending`. page.css gives the classes their looks.
std::string draw_memory(const MemorySnapshot& memory, ByteRange offending);

}  // namespace vkstale

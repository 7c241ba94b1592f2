// Gives names to the addresses of this process. Thread-safe, but not for a signal handler.
#pragma once

#include <cstdint>
#include <vector>

#include "report/finding.hpp"
#include "report/stack.hpp"

namespace vkstale {

// Names the frames, inlined ones too, without those of the driver, its engine, the loader and the
// layers.
std::vector<Frame> symbolize(const Stack& stack);

// Does now the part of symbolize() that needs the dynamic linker's lock, which a thread that waits
// in a signal handler may hold.
void prepare_symbolizer();

// Changes whenever a library is unloaded, after which an address may mean something else.
uint64_t unload_count();

}  // namespace vkstale

// Where the driver's own objects live when the program gives no allocation callbacks.
#pragma once

#include <memory_resource>

namespace vkstale {

// mimalloc. Thread-safe, and valid until the process ends. Throws std::bad_alloc.
std::pmr::memory_resource* heap();

}  // namespace vkstale

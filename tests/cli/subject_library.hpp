// The bugs of `subject` that lie in a shared library.
#pragma once

#include "tests/support/commands.hpp"

namespace vkstale::test {

[[gnu::visibility("default")]] void read_in_library(const void* address);

// Writes to a buffer of the library's own, and has the program submit the work that reads it.
[[gnu::visibility("default")]] void upload_in_library(const Device& device,
                                                      void (*submit)(const Device&, VkBuffer));

}  // namespace vkstale::test

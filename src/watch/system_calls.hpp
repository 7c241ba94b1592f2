// Hooks the C library's functions that hand the program's memory to the kernel.
#pragma once

#include "watch/libc_hooks.hpp"

namespace vkstale::system_calls {

void add_hooks(LibcHooks& hooks);

}  // namespace vkstale::system_calls

#pragma once

namespace vkstale::fault_handler {

// Installs the handlers, and the hooks that keep guards from harming the program. Call it for each
// device that is watched.
void start();

// Call before raising a guard. False if a fault would not reach us, and none may be raised.
bool is_ready();

}  // namespace vkstale::fault_handler

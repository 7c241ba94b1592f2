#pragma once

namespace vkstale::fault_handler {

// Installs the handlers, and arranges to hear of any that the program installs later. Call it for
// each device that is watched.
void start();

// Call before raising a guard. False if a fault would not reach us, and none may be raised.
bool is_ready();

}  // namespace vkstale::fault_handler

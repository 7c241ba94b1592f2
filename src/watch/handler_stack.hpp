// A signal can arrive on an alternate stack that is too small for the fault handler.
#pragma once

#include "base/function_ref.hpp"

namespace vkstale::handler_stack {

// Call once, outside any signal handler. Throws std::bad_alloc.
void prepare();

// Runs `body` on a stack of ours, with every signal blocked. It can be unwound into the caller's.
void on_roomy_stack(FunctionRef<void()> body);

}  // namespace vkstale::handler_stack

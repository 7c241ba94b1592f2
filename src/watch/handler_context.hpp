// A signal can arrive where ordinary code cannot run: on a tiny alternate stack, or while the
// thread pointer belongs to somebody else. These make up for both.
#pragma once

#include <cstdint>

#include "base/function_ref.hpp"

namespace vkstale::handler_context {

// Call once, outside any signal handler. Throws std::bad_alloc.
void prepare();

// Runs `body` with thread-locals working. In a 32-bit process under Wine, the FS register leads to
// the Windows thread block whenever Windows code runs. The register is put back afterwards.
void with_thread_locals(FunctionRef<void()> body);

// Runs `body` on a stack of ours, with every signal blocked. It can be unwound into the caller's.
void on_roomy_stack(FunctionRef<void()> body);

}  // namespace vkstale::handler_context

// A fault shows only a page's first access. To see the next, the faulting instruction is let
// through alone, with the trap flag set, and the guard stays up.
//
// Where it can be done, a read is sent to the unguarded mapping of the same bytes. Opening
// the page instead lets other threads through unseen for that moment.
#pragma once

#include <ucontext.h>

#include <optional>

#include "watch/memory_access.hpp"

namespace vkstale::single_step {

// Finds out whether stepping works here. It does not under a debugger or an emulator. Call once,
// with the SIGTRAP handler installed.
void probe();

// The rest is for signal handlers, and concerns the calling thread.
bool is_possible();
bool is_under_way();

void begin_redirected(ucontext_t& context, const MemoryAccess& access, intptr_t distance);
// Lets the next `count` elements of a `rep movs` through, and redirects their source.
void begin_repeated_move(ucontext_t& context, uint64_t unit, uint64_t count, intptr_t distance);
void begin_in_open_page(ucontext_t& context, uintptr_t address);

enum class Outcome { kCompleted, kFaulted };

// Puts the context back as it should be. Gives the address whose page must be closed again.
std::optional<uintptr_t> end(ucontext_t& context, Outcome outcome);

}  // namespace vkstale::single_step

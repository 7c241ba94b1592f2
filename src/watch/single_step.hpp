// A fault shows only a page's first access. To see the next, the faulting instruction is let
// through alone, and the guard stays up.
//
// Where it can be done, a read is sent to the unguarded mapping of the same bytes. Opening
// the page instead lets other threads through unseen for that moment.
#pragma once

#include <ucontext.h>

#include <optional>

#include "arch/step.hpp"

namespace vkstale::single_step {

// Finds out whether stepping works here. It does not under a debugger, nor under some emulators.
// Call once, with the SIGTRAP handler installed.
void probe();

// The rest is for signal handlers, and concerns the calling thread.

// Whether the faulting instruction can be stepped. Needs the lock of the GuardRegistry.
bool prepare(const ucontext_t& context, const arch::MemoryAccess& access);
bool is_under_way();

// Sends the access `distance` bytes further. Of a repeated move, `elements` are let through.
void begin_redirected(ucontext_t& context, const arch::MemoryAccess& access, uintptr_t distance,
                      uint64_t elements);
void begin_in_open_page(ucontext_t& context, const arch::MemoryAccess& access, uintptr_t address);

// Puts the context back as it should be. Gives the address whose page must be closed again.
std::optional<uintptr_t> end(ucontext_t& context, arch::StepOutcome outcome);

}  // namespace vkstale::single_step

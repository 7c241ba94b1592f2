// A fault shows only a page's first access. To see the next, the faulting instruction is let
// through alone, and the guard stays up.
//
// Where it can be done, a read is sent to the unguarded mapping of the same bytes. Opening
// the page instead lets other threads through unseen for that moment.
#pragma once

#include <ucontext.h>

#include <array>

#include "arch/step.hpp"

namespace vkstale::single_step {

// Finds out whether stepping works here. It does not under a debugger, nor under some emulators.
// Call once, with the SIGTRAP handler installed.
void probe();

// The rest is for signal handlers, and concerns the calling thread.

// Whether the faulting instruction can be stepped. Needs the lock of the GuardRegistry.
bool prepare(const ucontext_t& context, const arch::MemoryAccess& access);
bool is_under_way();

// An address in each page that has been opened for a step, or 0.
using OpenPages = std::array<uintptr_t, 2>;

struct Plan {
  uintptr_t distance = 0;  // How much further the access is sent.
  uint64_t elements = 0;   // How many are let through, of an instruction that repeats.
  OpenPages open_pages{};
};

void begin(ucontext_t& context, const arch::MemoryAccess& access, const Plan& plan);

// Puts the context back as it should be. Gives the pages that must be closed again.
OpenPages end(ucontext_t& context, arch::StepOutcome outcome);

}  // namespace vkstale::single_step

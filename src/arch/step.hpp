// Has the instruction that a signal interrupted run alone, with a SIGTRAP after it.
#pragma once

#include <ucontext.h>

#include <cstdint>

#include "arch/memory_access.hpp"

namespace vkstale::arch {

// What end_step() needs, to make the context the program's again.
struct Step {
  uintptr_t instruction;      // The program's, while a copy runs in its place. Otherwise 0.
  uint64_t elements_put_off;  // Of a repeated instruction.
};

// Makes `step` that of a harmless instruction, and runs it. Where stepping works, the handler of
// SIGTRAP has ended the step by the time that this returns. Call once, outside any signal handler.
void run_trial_step(Step& step);

// The rest is safe in a signal handler.

// Gets ready to step this instruction, and gives false if that cannot be done. One thread at a
// time.
bool prepare_step(const mcontext_t& machine, const MemoryAccess& access);

// Of an instruction that repeats, `elements` are moved.
Step begin_step(mcontext_t& machine, const MemoryAccess& access, uint64_t elements);

enum class StepOutcome { kCompleted, kFaulted };

void end_step(mcontext_t& machine, const Step& step, StepOutcome outcome);

}  // namespace vkstale::arch

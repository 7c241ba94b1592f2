// The trap flag stops the processor after one instruction.
#include "arch/step.hpp"

#include <bit>

// The repeated moves of 1, 2, 4 and 8 bytes, and then the stores, in that order and 8 bytes apart.
// Each ends in a trap.
extern "C" const char vkstale_repeated_instructions[];
asm(R"(
  .pushsection .text
  .balign 8
vkstale_repeated_instructions:
  .irp instruction, movsb, movsw, movsl, movsq, stosb, stosw, stosl, stosq
  rep \instruction
  int3
  .balign 8
  .endr
  .popsection
)");

namespace vkstale::arch {
namespace {

constexpr greg_t kTrapFlag = 1 << 8;

}  // namespace

void run_trial_step(Step& step) {
  step = {};
  // Sets the flag for one instruction, clear of the red zone.
  asm volatile(
      "lea -128(%%rsp), %%rsp; pushfq; pushfq; orq %0, (%%rsp); popfq; nop; popfq;"
      "lea 128(%%rsp), %%rsp"
      :
      : "i"(kTrapFlag)
      : "memory", "cc");
}

bool prepare_step(const mcontext_t& /*machine*/, const MemoryAccess& access) {
  return !access.repeats || access.repeated_unit != 0;
}

Step begin_step(mcontext_t& machine, const MemoryAccess& access, uint64_t elements) {
  greg_t* registers = machine.gregs;
  if (!access.repeats) {
    registers[REG_EFL] |= kTrapFlag;
    return {};
  }
  // With the flag it would stop after one element, so a copy of the instruction is run instead.
  const Step step{.instruction = static_cast<uintptr_t>(registers[REG_RIP]),
                  .elements_put_off = static_cast<uint64_t>(registers[REG_RCX]) - elements};
  const ptrdiff_t index = std::countr_zero(access.repeated_unit) + (access.fills ? 4 : 0);
  const char* copy = &vkstale_repeated_instructions[8 * index];
  registers[REG_RCX] = static_cast<greg_t>(elements);
  registers[REG_RIP] = reinterpret_cast<greg_t>(copy);
  return step;
}

void end_step(mcontext_t& machine, const Step& step, StepOutcome /*outcome*/) {
  machine.gregs[REG_EFL] &= ~kTrapFlag;
  if (step.instruction != 0) {
    // However far the copy came, the program's own instruction goes on from there.
    machine.gregs[REG_RIP] = static_cast<greg_t>(step.instruction);
    machine.gregs[REG_RCX] += static_cast<greg_t>(step.elements_put_off);
  }
}

}  // namespace vkstale::arch

// A program cannot ask an ARM64 processor for a single step. So a copy of the instruction runs in
// its place, with a breakpoint after it. A load or a store works the same at any address.
#include "arch/step.hpp"

#include <sys/mman.h>

#include <array>

#include "arch/aarch64/instruction.hpp"
#include "base/address.hpp"

namespace vkstale::arch {
namespace {

constexpr uint32_t kBreakpoint = 0xd4200000;

// Once written it never changes, so any number of threads may run it.
struct InstructionCopy {
  uint32_t instruction;  // 0, which is no instruction, while the place is free.
  uint32_t breakpoint;
};

constexpr int kCopyIndexBits = 14;
constexpr uint32_t kMostPlacesTried = 64;

using CopyTable = std::array<InstructionCopy, 1 << kCopyIndexBits>;

CopyTable* copies;

// The instruction's copy, or else the free place for it, or null if the table is too full.
InstructionCopy* place_for(uint32_t instruction) {
  constexpr uint32_t kScatter = 0x9e3779b1;
  const uint32_t first = instruction * kScatter >> (32 - kCopyIndexBits);
  for (uint32_t tried = 0; tried < kMostPlacesTried; ++tried) {
    InstructionCopy& place = (*copies)[(first + tried) % copies->size()];
    if (place.instruction == instruction || place.instruction == 0) {
      return &place;
    }
  }
  return nullptr;
}

}  // namespace

void run_trial_step(Step& step) {
  void* table = mmap(nullptr, sizeof(CopyTable), PROT_READ | PROT_WRITE | PROT_EXEC,
                     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (table == MAP_FAILED) {
    return;  // A security policy forbids code that can be written.
  }
  copies = static_cast<CopyTable*>(table);
  asm volatile("adr x16, 1f; str x16, %0; 1: brk 0" : "=m"(step.instruction) : : "x16", "memory");
}

bool prepare_step(const mcontext_t& machine, const MemoryAccess& access) {
  const Instruction instruction = Instruction::at(machine.pc);
  const std::optional<Transfer> transfer = decode_transfer(instruction, machine);
  // A signal between an exclusive load and its store fails the store, each time round their loop.
  if (access.repeats || (transfer && transfer->is_tied_to_its_place)) {
    return false;
  }
  InstructionCopy* copy = place_for(instruction.word);
  if (copy != nullptr && copy->instruction == 0) {
    *copy = {instruction.word, kBreakpoint};
    __builtin___clear_cache(reinterpret_cast<char*>(copy), reinterpret_cast<char*>(copy + 1));
  }
  return copy != nullptr;
}

Step begin_step(mcontext_t& machine, const MemoryAccess& /*access*/, uint64_t /*elements*/) {
  const Step step{.instruction = machine.pc};
  machine.pc = address_of(place_for(Instruction::at(machine.pc).word));
  return step;
}

void end_step(mcontext_t& machine, const Step& step, StepOutcome outcome) {
  machine.pc = step.instruction + (outcome == StepOutcome::kCompleted ? kInstructionSize : 0);
}

}  // namespace vkstale::arch

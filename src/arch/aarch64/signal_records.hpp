// What the kernel saves for a signal handler beyond the general registers.
#pragma once

#include <ucontext.h>

#include <cstdint>
#include <optional>

namespace vkstale::arch {

// The processor's own account of a fault. An emulator may give none.
std::optional<uint64_t> fault_syndrome(const mcontext_t& machine);

// In bytes, or 0 if the scalable registers were not saved. They always are when one of their
// instructions has faulted.
uint64_t scalable_vector_size(const mcontext_t& machine);

// One bit of a predicate register. Needs scalable_vector_size() above 0.
bool predicate_bit(const mcontext_t& machine, unsigned number, uint64_t bit);

}  // namespace vkstale::arch

// The vector and mask registers, as the kernel saved them for a signal handler.
#pragma once

#include <ucontext.h>

#include <array>
#include <cstdint>

namespace vkstale::arch {

using VectorRegister = std::array<uint8_t, 64>;

// Asks the processor where it saves them. Call once, outside any signal handler.
void locate_vector_registers();

VectorRegister read_vector_register(const mcontext_t& machine, int number);
uint64_t read_mask_register(const mcontext_t& machine, int number);

}  // namespace vkstale::arch

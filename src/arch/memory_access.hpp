// What a faulting instruction was doing, as far as its encoding and the registers tell. Safe in a
// signal handler.
#pragma once

#include <ucontext.h>

#include <array>
#include <optional>

#include "base/range.hpp"

namespace vkstale::arch {

struct MemoryAccess {
  // Addresses that it certainly reads or writes. It may touch more.
  ByteRange addresses;
  // It touches nothing outside these. Known only if there is a base_register.
  ByteRange reach;
  // It uses what the memory held. An increment does, though its fault is that of a write.
  bool reads = false;
  // It may change the memory. A probe, such as an `or` of zero, neither reads nor writes.
  bool writes = false;
  // It copies or fills a whole string, as `rep movsb` does.
  bool repeats = false;
  // The size of its elements, if it is a forward `rep movs` or `rep stos` of 64-bit code.
  // Otherwise 0.
  uint64_t repeated_unit = 0;
  bool fills = false;  // It repeats, and has no source.

  // What a gather or scatter has yet to touch, or the parts that a masked move touches. Shaders use
  // these for texels, vertices and storage buffers.
  std::array<ByteRange, 16> lanes{};

  // A register, for add_to_register(), that serves only to form the address. Adding to it sends
  // the access elsewhere and changes nothing else, though the instruction may advance it.
  std::optional<int> base_register;
  // The instruction also loads into that register, and so undoes the addition by itself.
  bool overwrites_base = false;
};

// Whether the fault was that of a write, as that of a probe is.
bool faulted_on_write(const mcontext_t& machine);

// Whether it was the instruction itself that could not be read.
bool faulted_on_fetch(const mcontext_t& machine, uintptr_t fault_address);

// An instruction that is not known is taken to touch the one byte at `fault_address`.
MemoryAccess decode_access(const mcontext_t& machine, uintptr_t fault_address);

// Whether the instruction is a load whose value goes straight back to where it came from. Compilers
// make that of `*(volatile char*)p |= 0`, with which Wine tries a buffer before a system call.
bool starts_probe(const mcontext_t& machine);

}  // namespace vkstale::arch

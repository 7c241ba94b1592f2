// What a faulting x86 instruction was doing, as far as Zydis and the registers tell.
#pragma once

#include <ucontext.h>

#include <array>
#include <optional>

#include "base/range.hpp"

namespace vkstale {

struct MemoryAccess {
  // Addresses that it certainly reads or writes. It may touch more.
  ByteRange addresses;
  // It touches nothing outside these. Known only if there is a base_register.
  ByteRange reach;
  // It uses what the memory held. An increment does, though its fault is that of a write.
  bool reads = false;
  // It may change the memory. A probe, such as an `or` of zero, neither reads nor writes.
  bool writes = false;
  // A string instruction, such as `rep movsb`. A single step would move one element.
  bool repeats = false;
  // The size of its elements, if it is a forward `rep movs` of 64-bit code that faulted on its
  // source. Otherwise 0.
  uint64_t repeated_move_unit = 0;

  // What a gather has yet to read, or the parts that a masked load reads. Shaders fetch texels and
  // vertices with these.
  std::array<ByteRange, 16> lanes{};

  // A register, as an index into gregs, that serves only to form the address. Adding to it sends
  // the access elsewhere and changes nothing else.
  std::optional<int> base_register;
  // The instruction also loads into that register, and so undoes the addition by itself.
  bool overwrites_base = false;
};

// Whether the fault was that of a write, as that of a probe is.
bool faulted_on_write(const mcontext_t& machine);

// An instruction that is not known is taken to touch the one byte at `fault_address`.
MemoryAccess decode_access(const mcontext_t& machine, uintptr_t fault_address);

}  // namespace vkstale

#pragma once

#include "base/function_ref.hpp"
#include "cache/byte_mask.hpp"
#include "cache/kernels.hpp"
#include "cache/plane.hpp"

namespace vkstale {

// A second copy of coherent memory, as it was when last looked at. It tells which bytes have
// changed since, but not who changed them. Not thread-safe, though the memory may change meanwhile.
class Snapshot {
 public:
  using Visit = FunctionRef<void(uint64_t page, const ByteMask& changed)>;

  Snapshot(Plane& memory, Plane& copy) : memory_(memory), copy_(copy) {}

  // Brings the copy of `pages` up to date, and visits each that had changed.
  void update(PageRange pages, Visit visit);

 private:
  const Kernels& kernels_ = *supported_kernels().front();
  Plane& memory_;
  Plane& copy_;
};

}  // namespace vkstale

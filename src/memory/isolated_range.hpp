// Addresses that serve one mapping and no other, with inaccessible *red zones* on both sides. An
// access beside the mapping, or after its end, therefore faults and reaches nobody else's bytes.
//
//     | red zone | the mapped pages | red zone |
#pragma once

#include "base/asan.hpp"
#include "base/mapping.hpp"

namespace vkstale {

// Not thread-safe.
class IsolatedRange {
 public:
  // For a mapping of `bytes` of an allocation. All is inaccessible at first. Throws std::bad_alloc.
  explicit IsolatedRange(ByteRange bytes);

  // How many addresses that takes.
  static uint64_t size_for(ByteRange bytes);

  ByteRange bytes() const { return bytes_; }
  // Where the allocation's first byte is, or would be.
  std::byte* origin() const { return origin_; }
  ByteRange addresses() const { return addresses_; }
  ByteRange addresses_of_pages() const;

  // Maps the pages. `source` is where the allocation's first byte lies. False if the kernel
  // refuses.
  bool open(FilePlace source);
  // Makes the pages inaccessible again. The second also gives back what a wrong access has touched.
  bool close();
  bool close_with_red_zones();
  // Leaves the pages to the program, inaccessible, and lets go of the rest. Throws std::bad_alloc.
  void leave_reserved();

  // Has AddressSanitizer name the accesses to the mapped bytes too, and not only those beside them.
  void poison_as_freed();

 private:
  ByteRange pages_in_reservation() const;
  bool make_inaccessible(ByteRange part);
  void poison_surroundings();

  ByteRange bytes_;
  Mapping reservation_;
  ByteRange addresses_;
  std::byte* origin_;
  asan::Poison before_;
  asan::Poison inside_;
  asan::Poison after_;
};

}  // namespace vkstale

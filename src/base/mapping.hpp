#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "base/page.hpp"

namespace vkstale {

// Whether the eight bytes there can be read. Safe in a signal handler, but it changes errno.
bool is_readable(const void* address);

// The start of a page table with `size` free bytes after it, or null. It is not reserved.
void* free_table_address(uint64_t size);

// A place in a file that holds memory. Does not own the descriptor.
struct FilePlace {
  int fd = -1;
  uint64_t offset = 0;

  FilePlace operator+(uint64_t bytes) const { return {fd, offset + bytes}; }
};

// Owns a range of address space. The process's live mappings are listed in one place, so that a
// placed map can be kept off all of them. Whatever cannot be mapped throws std::bad_alloc.
class Mapping {
 public:
  Mapping() = default;
  Mapping(Mapping&& other) noexcept { swap(other); }
  Mapping& operator=(Mapping&& other) noexcept {
    swap(other);
    return *this;
  }
  ~Mapping();

  // Zeros that cost no memory until they are written.
  static Mapping anonymous(uint64_t size);
  static Mapping shared(FilePlace place, uint64_t size);
  // The same at the start of a page table, unless another thread takes the address first.
  static Mapping shared_on_table(FilePlace place, uint64_t size);
  // Replaces whatever the program has at `address`. Gives an empty mapping, and changes nothing,
  // if the range overlaps another Mapping.
  static Mapping shared_at(void* address, FilePlace place, uint64_t size);

  // Addresses that nobody can access.
  static Mapping reserved(uint64_t size);

  // These two replace some whole pages, counted from data(), in one step. They give false, and
  // change nothing, if the kernel has no room for more mappings.
  bool replace_with_shared(ByteRange part, FilePlace place);
  bool replace_with_reserved(ByteRange part);

  // Leaves `part` to the program, as inaccessible pages, and unmaps the rest.
  void leave_reserved(ByteRange part);

  std::byte* data() const { return data_; }
  uint64_t size() const { return size_; }
  explicit operator bool() const { return data_ != nullptr; }

 private:
  Mapping(void* address, FilePlace place, uint64_t size, int flags, int protection);

  void swap(Mapping& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
  }

  std::byte* data_ = nullptr;
  uint64_t size_ = 0;
};

}  // namespace vkstale

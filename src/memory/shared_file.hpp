// The bytes behind an opaque file descriptor: a file of their own, so that a descriptor exposes
// no other allocation, and sealed, so that no peer can shrink it under a mapping.
#pragma once

#include "base/file_descriptor.hpp"
#include "cache/plane.hpp"

namespace vkstale {

class SharedFile {
 public:
  // New zeros. Throws VulkanError or std::bad_alloc, as does all of this class.
  explicit SharedFile(uint64_t size);

  // The first `size` bytes behind `fd`. The caller still owns `fd`, and nothing about it changes.
  SharedFile(int fd, uint64_t size);

  // A new descriptor, for the program to own.
  int export_descriptor() const;

  // The same for every import of these bytes, in any process.
  uint64_t identity() const { return identity_; }

  Plane& plane() { return plane_; }
  std::byte* engine_address() const { return engine_.data(); }

 private:
  SharedFile(FileDescriptor fd, uint64_t size);

  FileDescriptor fd_;
  uint64_t identity_;
  Mapping own_;
  Mapping engine_;
  Plane plane_;
};

}  // namespace vkstale

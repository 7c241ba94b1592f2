#pragma once

#include <sys/types.h>

#include "base/file_descriptor.hpp"
#include "base/mapping.hpp"

namespace vkstale {

// A sparse file in memory. Device memory lives in files so that it can be mapped more than once,
// and at any address.
class MemoryFile {
 public:
  // Adds `size` zeros at the end. The first call makes the file. Throws VulkanError.
  FilePlace grow(uint64_t size);

  // Gives the pages back to the system. They read as zeros afterwards.
  void discard(FilePlace place, uint64_t size) const;

  FileDescriptor release() { return std::move(fd_); }

 private:
  FileDescriptor fd_;
  uint64_t size_ = 0;
  pid_t owner_ = 0;
};

}  // namespace vkstale

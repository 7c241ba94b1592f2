#pragma once

#include <sys/types.h>

#include "base/file_descriptor.hpp"
#include "base/mapping.hpp"
#include "memory/free_list.hpp"

namespace vkstale {

// A sparse file in memory. Device memory lives in files so that it can be mapped more than once,
// and at any address. Not thread-safe.
class MemoryFile {
 public:
  // A part of the file, which is given back when this goes. RLIMIT_FSIZE bounds the file's length,
  // holes included, so offsets must be used again.
  class Extent {
   public:
    // All zeros. Throws VulkanError or std::bad_alloc.
    Extent(MemoryFile& file, uint64_t size);
    Extent(const Extent&) = delete;
    ~Extent();

    FilePlace at(uint64_t offset) const { return {file_.fd_.get(), bytes_.begin + offset}; }

    // Gives the pages back to the system. They read as zeros afterwards.
    void discard(uint64_t offset, uint64_t size) const;

   private:
    MemoryFile& file_;
    ByteRange bytes_;
  };

  // Makes the file at least `size` bytes long, and gives its descriptor. The first call makes the
  // file. Throws VulkanError.
  int grow_to(uint64_t size);

  FileDescriptor release() { return std::move(fd_); }

 private:
  // A forked child that frees what it inherited must not erase its parent's bytes.
  bool is_inherited() const;

  FileDescriptor fd_;
  uint64_t size_ = 0;
  pid_t owner_ = 0;
  FreeList free_{INT64_MAX / page_size()};
};

}  // namespace vkstale

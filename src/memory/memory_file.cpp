#include "memory/memory_file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "vk/error.hpp"

namespace vkstale {

FilePlace MemoryFile::grow(uint64_t size) {
  if (!fd_) {
    fd_ = FileDescriptor(memfd_create("vkstale", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    owner_ = getpid();
  }

  // Past this limit ftruncate does not merely fail: it raises SIGXFSZ.
  rlimit limit{};
  const bool allowed = getrlimit(RLIMIT_FSIZE, &limit) == 0 && size_ + size <= limit.rlim_cur;
  if (!fd_ || !allowed || ftruncate(fd_.get(), static_cast<off_t>(size_ + size)) != 0) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
  return {fd_.get(), std::exchange(size_, size_ + size)};
}

void MemoryFile::discard(FilePlace place, uint64_t size) const {
  // A forked child that frees what it inherited must not erase its parent's bytes.
  if (getpid() == owner_) {
    fallocate(place.fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
              static_cast<off_t>(place.offset), static_cast<off_t>(size));
  }
}

}  // namespace vkstale

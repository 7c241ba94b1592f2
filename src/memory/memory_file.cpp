#include "memory/memory_file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "vk/error.hpp"

namespace vkstale {

MemoryFile::Extent::Extent(MemoryFile& file, uint64_t size) : file_(file) {
  const std::optional<PageRange> pages = file.free_.take(divide_up(size, page_size()), 1);
  if (!pages) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
  bytes_ = bytes_of(*pages);
  try {
    file.grow_to(bytes_.end);
  } catch (...) {
    file.free_.give_back(*pages);
    throw;
  }
}

MemoryFile::Extent::~Extent() {
  if (!file_.is_inherited()) {
    discard(0, bytes_.size());
    // Freeing cannot fail. With no memory to list them, the offsets stay unused.
    to_result([this] { file_.free_.give_back(pages_touching(bytes_)); });
  }
}

void MemoryFile::Extent::discard(uint64_t offset, uint64_t size) const {
  if (!file_.is_inherited()) {
    const FilePlace place = at(offset);
    fallocate(place.fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
              static_cast<off_t>(place.offset), static_cast<off_t>(size));
  }
}

int MemoryFile::grow_to(uint64_t size) {
  if (size <= size_) {
    return fd_.get();
  }
  if (!fd_) {
    fd_ = FileDescriptor(memfd_create("vkstale", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    owner_ = getpid();
  }

  // Past this limit ftruncate does not merely fail: it raises SIGXFSZ.
  rlimit limit{};
  const bool allowed = getrlimit(RLIMIT_FSIZE, &limit) == 0 && size <= limit.rlim_cur;
  if (!fd_ || !allowed || ftruncate(fd_.get(), static_cast<off_t>(size)) != 0) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
  size_ = size;
  return fd_.get();
}

bool MemoryFile::is_inherited() const {
  return getpid() != owner_;
}

}  // namespace vkstale

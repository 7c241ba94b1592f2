#include "memory/shared_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <array>

#include "memory/memory_file.hpp"
#include "vk/error.hpp"

namespace vkstale {
namespace {

// The file's first page. The memory follows it, and then a spare page, as in a chunk.
struct Header {
  std::array<char, 16> magic;
  uint64_t size;
};

constexpr std::array<char, 16> kMagic = {"vkstale memory1"};
constexpr int kSeals = F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL;

uint64_t mapped_size(uint64_t size) {
  return align_up(size, page_size()) + page_size();
}

FileDescriptor duplicate(int fd) {
  FileDescriptor copy(fcntl(fd, F_DUPFD_CLOEXEC, 0));
  if (!copy) {
    throw VulkanError(VK_ERROR_TOO_MANY_OBJECTS);
  }
  return copy;
}

FileDescriptor create_file(uint64_t size) {
  MemoryFile file;
  const int fd = file.grow_to(page_size() + mapped_size(size));
  const Header header{kMagic, size};
  if (pwrite(fd, &header, sizeof(header), 0) != sizeof(header) ||
      fcntl(fd, F_ADD_SEALS, kSeals) != 0) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
  return file.release();
}

// The seals come first: only a memory file has any, so nothing else is ever read.
bool holds_memory(int fd, uint64_t size) {
  const int seals = fcntl(fd, F_GET_SEALS);
  const bool sealed = seals >= 0 && (seals & kSeals) == kSeals &&
                      (seals & (F_SEAL_WRITE | F_SEAL_FUTURE_WRITE)) == 0;
  struct stat status {};
  Header header{};
  return sealed && (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDWR && fstat(fd, &status) == 0 &&
         static_cast<uint64_t>(status.st_size) >= page_size() + mapped_size(size) &&
         pread(fd, &header, sizeof(header), 0) == sizeof(header) && header.magic == kMagic &&
         header.size >= size;
}

FileDescriptor open_file(int fd, uint64_t size) {
  if (!holds_memory(fd, size)) {
    throw VulkanError(VK_ERROR_INVALID_EXTERNAL_HANDLE);
  }
  return duplicate(fd);
}

uint64_t inode_of(int fd) {
  struct stat status {};
  fstat(fd, &status);
  return status.st_ino;
}

}  // namespace

SharedFile::SharedFile(uint64_t size) : SharedFile(create_file(size), size) {}

SharedFile::SharedFile(int fd, uint64_t size) : SharedFile(open_file(fd, size), size) {}

SharedFile::SharedFile(FileDescriptor fd, uint64_t size)
    : fd_(std::move(fd)),
      identity_(inode_of(fd_.get())),
      own_(Mapping::shared({fd_.get(), page_size()}, mapped_size(size))),
      engine_(Mapping::shared({fd_.get(), page_size()}, mapped_size(size))),
      plane_(own_.data(), {fd_.get(), page_size()}, divide_up(size, page_size())) {}

int SharedFile::export_descriptor() const {
  return duplicate(fd_.get()).release();
}

}  // namespace vkstale

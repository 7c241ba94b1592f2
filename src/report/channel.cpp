#include "report/channel.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/file_descriptor.hpp"
#include "base/log.hpp"
#include "report/finding_json.hpp"

namespace vkstale {

void UnmapChannelHeader::operator()(ChannelHeader* header) const {
  munmap(header, sizeof(ChannelHeader));
}

MappedChannelHeader map_channel_header(int fd) {
  struct stat file {};
  if (fstat(fd, &file) != 0 || static_cast<size_t>(file.st_size) < sizeof(ChannelHeader)) {
    return nullptr;
  }
  void* pages = mmap(nullptr, sizeof(ChannelHeader), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  return MappedChannelHeader(pages == MAP_FAILED ? nullptr : static_cast<ChannelHeader*>(pages));
}

std::unique_ptr<ChannelWriter> ChannelWriter::open(const std::string& path) {
  const FileDescriptor file(::open(path.c_str(), O_RDWR | O_CLOEXEC));
  auto writer = std::make_unique<ChannelWriter>();
  writer->path_ = path;
  writer->header_ = map_channel_header(file.get());
  if (!writer->header_ || writer->header_->magic != ChannelHeader::kMagic) {
    return nullptr;
  }
  return writer;
}

bool ChannelWriter::send(const Finding& finding, uint64_t identity) const {
  const FileDescriptor file(::open(path_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC));
  // The reader holds the lock for as long as it lives.
  if (!file || flock(file.get(), LOCK_SH | LOCK_NB) == 0) {
    return false;
  }
  // The first line end closes what a process that was killed in mid-write may have left.
  return write_all(file.get(), '\n' + channel_record(finding, identity) + '\n');
}

}  // namespace vkstale

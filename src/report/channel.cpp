#include "report/channel.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <cstdlib>

#include "base/error.hpp"
#include "base/file_descriptor.hpp"
#include "base/log.hpp"
#include "options/table.hpp"

namespace vkstale {
namespace {

// Empty if nobody listens. The reader holds the lock for as long as it does.
FileDescriptor open_for_sending(const std::string& path) {
  FileDescriptor file(open(path.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC));
  if (!file || flock(file.get(), LOCK_SH | LOCK_NB) == 0) {
    return {};
  }
  return file;
}

// A running process holds a lock on the byte of the channel's file that has its number. Unlike a
// process id, that means the same in every PID namespace and is never reused.
struct flock lock_of_process(uint64_t number) {
  return {
      .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = static_cast<off_t>(number), .l_len = 1};
}

// The lock belongs to the open file, and a mapping keeps that open without a descriptor. The
// mapping is never undone and no child inherits it, so the lock goes when the process ends.
void hold_lock_of_process(const std::string& path, uint64_t number) {
  const FileDescriptor file(open(path.c_str(), O_RDWR | O_CLOEXEC));
  struct flock lock = lock_of_process(number);
  if (!file || fcntl(file.get(), F_OFD_SETLK, &lock) != 0) {
    return;
  }
  void* page = mmap(nullptr, 1, PROT_NONE, MAP_SHARED, file.get(), 0);
  if (page != MAP_FAILED) {
    madvise(page, 1, MADV_DONTFORK);
  }
}

std::vector<std::string> channel_paths(const char* variable) {
  try {
    return split_quoted_words(variable);
  } catch (const InputError&) {
    return {variable};
  }
}

}  // namespace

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

bool is_process_running(int fd, uint64_t number) {
  struct flock lock = lock_of_process(number);
  return fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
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

uint64_t ChannelWriter::process_number() {
  if (const pid_t process = getpid(); process != numbered_process_) {
    numbered_process_ = process;
    process_number_ = suspicions().new_process();
    hold_lock_of_process(path_, process_number_);
  }
  return process_number_;
}

bool ChannelWriter::has_listener() const {
  return static_cast<bool>(open_for_sending(path_));
}

bool ChannelWriter::send(const Finding& finding, Identity identity, Certainty certainty) const {
  const FileDescriptor file = open_for_sending(path_);
  // The first line end closes what a process that was killed in mid-write may have left.
  return file && write_all(file.get(), '\n' + channel_record(finding, identity, certainty) + '\n');
}

Channels join_runs() {
  Channels channels;
  const char* variable = getenv(kChannelVariable);
  if (variable == nullptr || *variable == '\0') {
    return channels;
  }
  for (const std::string& path : channel_paths(variable)) {
    if (std::unique_ptr<ChannelWriter> channel = ChannelWriter::open(path)) {
      channels.push_back(std::move(channel));
    }
  }
  if (channels.empty()) {
    log_line(
        fmt::format("cannot reach `vkstale run` through {}, so this process's findings are "
                    "printed here and will not fail the run",
                    variable));
  }
  return channels;
}

}  // namespace vkstale

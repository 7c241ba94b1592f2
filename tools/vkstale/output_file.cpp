#include "output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "base/error.hpp"
#include "base/file_descriptor.hpp"
#include "base/log.hpp"

namespace vkstale::cli {
namespace {

namespace fs = std::filesystem;

// A new file in the folder of `target`, which goes again unless it was renamed.
class Draft {
 public:
  explicit Draft(const fs::path& target)
      : path_(target.parent_path() / ".vkstale-XXXXXX"), file_(mkostemp(path_.data(), O_CLOEXEC)) {}
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() {
    if (file_) {
      unlink(path_.c_str());
    }
  }

  const std::string& path() const { return path_; }
  int fd() const { return file_.get(); }

 private:
  std::string path_;
  FileDescriptor file_;
};

// Replacing the file behind /dev/stdout would lose what the command wrote there.
int stream_that_is(const struct stat& file) {
  for (const int fd : {STDOUT_FILENO, STDERR_FILENO}) {
    struct stat stream {};
    if (fstat(fd, &stream) == 0 && stream.st_dev == file.st_dev && stream.st_ino == file.st_ino) {
      return fd;
    }
  }
  return -1;
}

mode_t mode_for(const fs::path& path) {
  struct stat old {};
  if (stat(path.c_str(), &old) == 0) {
    return old.st_mode & ACCESSPERMS;
  }
  const mode_t mask = umask(0);
  umask(mask);
  return DEFFILEMODE & ~mask;
}

}  // namespace

OutputFile::OutputFile(std::string name) : name_(std::move(name)), path_(name_) {
  if (name_ == kStandardOutput) {
    stream_ = STDOUT_FILENO;
    return;
  }
  struct stat file {};
  if (stat(name_.c_str(), &file) == 0) {
    stream_ = stream_that_is(file);
    is_special_ = !S_ISREG(file.st_mode);
    errno = EISDIR;
    check(!S_ISDIR(file.st_mode) && (stream_ >= 0 || access(name_.c_str(), W_OK) == 0));
  } else {
    check(errno == ENOENT && !name_.empty());
  }
  if (stream_ < 0 && !is_special_) {
    path_ = fs::weakly_canonical(fs::absolute(path_));
    const Draft trial(path_);
    check(trial.fd() >= 0);
  }
}

void OutputFile::check(bool succeeded) const {
  if (!succeeded) {
    const std::string reason = strerror(errno);
    throw InputError(fmt::format("{}: cannot be written: {}",
                                 name_ == kStandardOutput ? "standard output" : name_, reason));
  }
}

void OutputFile::replace(std::string_view text) const {
  const Draft draft(path_);
  check(draft.fd() >= 0 && write_all(draft.fd(), text));
  fchmod(draft.fd(), mode_for(path_));  // Some file systems have no modes.
  check(fsync(draft.fd()) == 0 && rename(draft.path().c_str(), path_.c_str()) == 0);
}

void OutputFile::write(std::string_view text) const {
  if (stream_ >= 0) {
    check(write_all(stream_, text));
  } else if (is_special_) {
    const FileDescriptor file(open(path_.c_str(), O_WRONLY | O_CLOEXEC));
    check(file && write_all(file.get(), text));
  } else {
    replace(text);
  }
}

}  // namespace vkstale::cli

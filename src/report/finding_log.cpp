#include "report/finding_log.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <cerrno>
#include <cstring>
#include <filesystem>

#include "base/error.hpp"
#include "base/file_descriptor.hpp"
#include "base/log.hpp"
#include "options/options.hpp"
#include "report/text_format.hpp"

namespace vkstale {
namespace {

// Appending lets many processes share one file.
FileDescriptor open_log(const std::string& path) {
  return FileDescriptor(open(path.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0666));
}

bool print_on_stream(int stream, const Finding& finding) {
  return write_all(stream, format_finding(finding, colour_for(stream)));
}

}  // namespace

FindingLog::FindingLog(const std::string& path) {
  // A stream is written through its descriptor. Opening it again would fail for a socket, and for a
  // file would give a second position, from which the program and the log overwrite each other.
  if (path.empty() || path == "/dev/stderr") {
    return;
  }
  if (path == kStandardOutputPath) {
    stream_ = STDOUT_FILENO;
    return;
  }
  if (!open_log(path)) {
    throw InputError(fmt::format("cannot write log_path {}: {}", path, strerror(errno)));
  }
  path_ = std::filesystem::absolute(path);
}

void FindingLog::print(const Finding& finding) const {
  const bool written = path_.empty() ? print_on_stream(stream_, finding)
                                     : write_all(open_log(path_).get(), format_finding(finding));
  if (!written) {
    print_on_stream(STDERR_FILENO, finding);
  }
}

}  // namespace vkstale

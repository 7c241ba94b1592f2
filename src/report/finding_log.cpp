#include "report/finding_log.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <cerrno>
#include <cstring>
#include <filesystem>

#include "base/error.hpp"
#include "base/file_descriptor.hpp"
#include "base/log.hpp"
#include "report/text_format.hpp"

namespace vkstale {
namespace {

// Appending lets many processes share one file.
FileDescriptor open_log(const std::string& path) {
  return FileDescriptor(open(path.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0666));
}

}  // namespace

FindingLog::FindingLog(const std::string& path) {
  if (path.empty()) {
    return;
  }
  if (!open_log(path)) {
    throw InputError(fmt::format("cannot write log_path {}: {}", path, strerror(errno)));
  }
  path_ = std::filesystem::absolute(path);
}

void FindingLog::print(const Finding& finding) const {
  if (path_.empty() || !write_all(open_log(path_).get(), format_finding(finding))) {
    write_all(STDERR_FILENO, format_finding(finding, colour_for(STDERR_FILENO)));
  }
}

}  // namespace vkstale

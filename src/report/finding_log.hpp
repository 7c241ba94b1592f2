#pragma once

#include <unistd.h>

#include <string>

#include "report/finding.hpp"

namespace vkstale {

// Where findings are printed: standard error, or the stream or file that log_path names.
class FindingLog {
 public:
  FindingLog() = default;

  // An empty path means standard error. Throws InputError if the file cannot be written.
  explicit FindingLog(const std::string& path);

  // Falls back to standard error, so that a full disk hides nothing.
  void print(const Finding& finding) const;

 private:
  std::string path_;            // Absolute, since the program may change its directory.
  int stream_ = STDERR_FILENO;  // Used if there is no path.
};

}  // namespace vkstale

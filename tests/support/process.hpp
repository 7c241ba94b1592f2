// Running other programs, and the files that they need.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <vector>

#include "base/file_descriptor.hpp"

namespace vkstale::test {

struct Outcome {
  int status = 0;  // As a shell gives it: 128 plus the number of a fatal signal.
  std::string out;
  std::string err;
};

// A child with no input, whose output is kept. To set its variables, run it through `env`.
class Process {
 public:
  // The number under which the child has `descriptor`.
  static constexpr int kPassedDescriptor = 3;

  explicit Process(const std::vector<std::string>& command, int descriptor = -1);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  // Asks a child that nobody has waited for to end, and waits for it.
  ~Process();

  Outcome wait();

 private:
  FileDescriptor out_;
  FileDescriptor err_;
  pid_t pid_ = 0;
};

inline Outcome run_program(const std::vector<std::string>& command) {
  return Process(command).wait();
}

// An empty file that has no name.
FileDescriptor anonymous_file();

std::string read_file(const std::filesystem::path& path);

// Goes away with all that it holds.
class TemporaryDirectory {
 public:
  TemporaryDirectory();
  TemporaryDirectory(const TemporaryDirectory&) = delete;
  TemporaryDirectory& operator=(const TemporaryDirectory&) = delete;
  ~TemporaryDirectory();

  const std::filesystem::path& path() const { return path_; }
  // Returns the file's path.
  std::string write(const std::string& name, const std::string& content) const;

 private:
  std::filesystem::path path_;
};

}  // namespace vkstale::test

#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace vkstale::cli {

inline constexpr const char* kStandardOutput = "-";

// A place to write to later. Each function throws an InputError that names it.
class OutputFile {
 public:
  // Checks that it can be written, and changes nothing.
  explicit OutputFile(std::string name);

  // A regular file is replaced in one step: whoever opens it gets the old text or all of the new.
  void write(std::string_view text) const;

  // Absolute, and past any symbolic link.
  const std::filesystem::path& path() const { return path_; }

 private:
  void check(bool succeeded) const;
  void replace(std::string_view text) const;

  std::string name_;
  std::filesystem::path path_;
  int stream_ = -1;          // Our standard output or error, if it is one of those.
  bool is_special_ = false;  // A pipe or a device, which must not be replaced.
};

}  // namespace vkstale::cli

// Places findings in the user's checkout, for the formats that annotate source lines.
#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "report/finding.hpp"

namespace vkstale {

// Remembers each answer, since a report has many frames in few files and each costs system calls.
class SourceRoot {
 public:
  explicit SourceRoot(const std::filesystem::path& root);

  // Empty if the file lies outside the root. The compiler and the user may have reached the
  // checkout through different symbolic links.
  const std::filesystem::path& path_within(const std::string& file);

 private:
  std::filesystem::path root_;
  std::filesystem::path resolved_root_;
  std::map<std::string, std::filesystem::path> paths_;
};

// The module stands in where no source is known. Generated code has neither.
const std::string& file_of(const Frame& frame);

// The frame to annotate. It is from the first of the finding's stacks that has a file or a module,
// and lies under the root if any frame of that stack does. Null if no stack has such a frame.
const Frame* main_frame(const Finding& finding, SourceRoot& root);

}  // namespace vkstale

#include "report/files/source_root.hpp"

#include "report/own_frames.hpp"

namespace vkstale {
namespace {

namespace fs = std::filesystem;

// Empty if the text of the path `file` leads outside `root`.
fs::path path_below(const fs::path& file, const fs::path& root) {
  fs::path relative = file.lexically_normal().lexically_relative(root);
  return relative.empty() || *relative.begin() == ".." ? fs::path() : relative;
}

// The part of a path that does not exist here is left as it is.
fs::path without_links(const fs::path& path) {
  std::error_code error;
  const fs::path resolved = fs::weakly_canonical(path, error);
  return error || path.is_relative() ? path : resolved;
}

// The innermost frame in the project, or else the innermost that has a file. Null if none has.
const Frame* best_frame(std::span<const Frame> stack, SourceRoot& root) {
  const Frame* first_with_file = nullptr;
  for (const Frame& frame : own_frames(stack)) {
    if (!frame.file.empty() && !root.path_within(frame.file).empty()) {
      return &frame;
    }
    if (first_with_file == nullptr && !file_of(frame).empty()) {
      first_with_file = &frame;
    }
  }
  return first_with_file;
}

}  // namespace

SourceRoot::SourceRoot(const fs::path& root) : root_(root), resolved_root_(without_links(root)) {}

const fs::path& SourceRoot::path_within(const std::string& file) {
  const auto [entry, is_new] = paths_.try_emplace(file);
  if (is_new) {
    const fs::path resolved = path_below(without_links(file), resolved_root_);
    entry->second = resolved.empty() ? path_below(file, root_) : resolved;
  }
  return entry->second;
}

const std::string& file_of(const Frame& frame) {
  return frame.file.empty() ? frame.module : frame.file;
}

const Frame* main_frame(const Finding& finding, SourceRoot& root) {
  for (const StackInfo& stack : kStacks) {
    if (const Frame* frame = best_frame(frames_of(finding, stack), root)) {
      return frame;
    }
  }
  return nullptr;
}

}  // namespace vkstale

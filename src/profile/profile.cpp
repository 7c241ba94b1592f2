#include "profile/profile.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include "base/error.hpp"
#include "base/log.hpp"
#include "base/text_file.hpp"
#include "options/spelling.hpp"
#include "options/table.hpp"
#include "profile/any_format.hpp"
#include "profile/shipped.hpp"

namespace vkstale {
namespace {

// `vulkaninfo --show-all` prints about 1 MiB for each GPU, and UTF-16 doubles that.
constexpr size_t kLargestFile = 16 << 20;

std::string_view shipped_text(std::string_view name) {
  std::vector<std::string_view> names;
  for (const ShippedProfile& shipped : shipped_profiles()) {
    if (shipped.name == name) {
      return shipped.json;
    }
    names.push_back(shipped.name);
  }
  if (access(std::string(name).c_str(), F_OK) == 0) {
    throw InputError(
        fmt::format("{} is not a shipped profile; for the file of that name write ./{}",
                    in_quotes(name), name));
  }
  throw InputError(
      fmt::format("unknown profile {}; the nearest is '{}', and `vkstale profiles` lists them all. "
                  "The name of a file needs a slash or a dot in it",
                  in_quotes(name), nearest_word(name, names)));
}

// Without this, each of a run's processes would repeat what the run has printed.
bool enclosing_run_has_told_changes(const Options& options) {
  const Options of_run = options_of_enclosing_runs();
  return of_run.profile == options.profile && of_run.profile_gpu == options.profile_gpu;
}

}  // namespace

std::string profile_text(const std::string& name_or_path) {
  if (looks_like_path(name_or_path)) {
    return read_text_file(name_or_path, kLargestFile);
  }
  return std::string(shipped_text(name_or_path));
}

Profile profile_from_text(const std::string& name_or_path, std::string_view text,
                          std::string_view gpu) {
  try {
    Profile profile = parse_any_format(text, gpu);
    profile.name = name_or_path;
    return profile;
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", name_or_path, error.what()));
  }
}

Profile select_profile(const Options& options) {
  Profile profile =
      profile_from_text(options.profile, profile_text(options.profile), options.profile_gpu);
  if (!profile.changes.empty() && !enclosing_run_has_told_changes(options)) {
    for (const std::string& change : profile.changes) {
      log_line_once(fmt::format("{}: {}", profile.name, change));
    }
  }
  profile.atom_size = options.atom_size.value_or(profile.atom_size);
  profile.max_allocations = options.max_allocations.value_or(profile.max_allocations);
  profile.host_import = options.host_import.value_or(profile.host_import);
  for (VkMemoryHeap& heap : profile.heaps) {
    heap.size = options.heap_size.value_or(heap.size);
  }
  return profile;
}

}  // namespace vkstale

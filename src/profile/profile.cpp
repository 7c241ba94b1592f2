#include "profile/profile.hpp"

#include <fmt/core.h>

#include "base/error.hpp"
#include "base/text_file.hpp"
#include "options/spelling.hpp"
#include "options/table.hpp"
#include "profile/json_format.hpp"
#include "profile/shipped.hpp"

namespace vkstale {
namespace {

constexpr size_t kLargestFile = 64 * 1024;

std::string_view shipped_text(std::string_view name) {
  std::vector<std::string_view> names;
  for (const ShippedProfile& shipped : shipped_profiles()) {
    if (shipped.name == name) {
      return shipped.json;
    }
    names.push_back(shipped.name);
  }
  throw InputError(
      fmt::format("unknown profile {}; the nearest is '{}', and `vkstale profiles` lists them all. "
                  "The name of a file needs a slash or a dot in it",
                  in_quotes(name), nearest_word(name, names)));
}

Profile load_profile(const std::string& name_or_path) {
  const std::string text = profile_text(name_or_path);
  try {
    Profile profile = parse_profile(text);
    profile.name = name_or_path;
    return profile;
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", name_or_path, error.what()));
  }
}

}  // namespace

std::string profile_text(const std::string& name_or_path) {
  if (looks_like_path(name_or_path)) {
    return read_text_file(name_or_path, kLargestFile);
  }
  return std::string(shipped_text(name_or_path));
}

Profile select_profile(const Options& options) {
  Profile profile = load_profile(options.profile);
  profile.atom_size = options.atom_size.value_or(profile.atom_size);
  profile.max_allocations = options.max_allocations.value_or(profile.max_allocations);
  profile.host_import = options.host_import.value_or(profile.host_import);
  for (VkMemoryHeap& heap : profile.heaps) {
    heap.size = options.heap_size.value_or(heap.size);
  }
  return profile;
}

}  // namespace vkstale

#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/mman.h>

#include "base/file_descriptor.hpp"
#include "base/log.hpp"
#include "profile/flags.hpp"
#include "profile/profile.hpp"
#include "refusal.hpp"

namespace vkstale {

inline Profile open_profile(const std::string& name_or_path, std::string_view gpu = "") {
  return profile_from_text(name_or_path, profile_text(name_or_path), gpu);
}

inline Profile open_file_with(const std::string& bytes, std::string_view gpu = "") {
  const FileDescriptor file(memfd_create("profile", MFD_CLOEXEC));
  write_all(file.get(), bytes);
  return open_profile(fmt::format("/proc/self/fd/{}", file.get()), gpu);
}

inline std::string profile_refusal(const std::string& bytes, std::string_view gpu = "") {
  return refusal_of([&] { open_file_with(bytes, gpu); });
}

// `text`, with the first `from` changed to `to`.
inline std::string replaced(std::string text, std::string_view from, std::string_view to) {
  return text.replace(text.find(from), from.size(), to);
}

// All that a program can see of a profile: types; heaps in MiB; atom; allocations; import.
inline std::string layout_of(const Profile& profile) {
  std::vector<std::string> heaps;
  for (const VkMemoryHeap& heap : profile.heaps) {
    const char* kind = heap.flags == VK_MEMORY_HEAP_DEVICE_LOCAL_BIT ? "" : "host";
    heaps.push_back(fmt::format("{}{}", heap.size >> 20, kind));
  }
  return fmt::format("{}; {}; {}; {}{}", abbreviate_types(profile.types), fmt::join(heaps, " "),
                     profile.atom_size, profile.max_allocations,
                     profile.host_import ? "; import" : "");
}

}  // namespace vkstale

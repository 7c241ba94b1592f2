#include "profiles.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "base/error.hpp"
#include "base/printable.hpp"
#include "options/table.hpp"
#include "output_file.hpp"
#include "profile/flags.hpp"
#include "profile/json_format.hpp"
#include "profile/profile.hpp"
#include "profile/shipped.hpp"

namespace vkstale::cli {
namespace {

constexpr size_t kColumns = 5;
using Row = std::array<std::string, kColumns>;

constexpr std::string_view kLegend =
    "\n"
    "D device-local, V host-visible, C coherent, K cached, L lazily allocated, - no flag, @n heap "
    "n.\n"
    "A type with V and without C is non-coherent.\n"
    "A profile copies a device's memory layout, and nothing else of that device.\n"
    "Real layouts: the Vulkan Hardware Database (vulkan.gpuinfo.org, Sascha Willems and\n"
    "contributors, CC BY 4.0).\n";

std::string describe_heaps(const std::vector<VkMemoryHeap>& heaps) {
  constexpr double kMebibyte = 1 << 20;
  std::string text;
  for (const VkMemoryHeap& heap : heaps) {
    const bool local = (heap.flags & VK_MEMORY_HEAP_DEVICE_LOCAL_BIT) != 0;
    text += fmt::format("{}{:.9g}{}", text.empty() ? "" : ", ",
                        static_cast<double>(heap.size) / kMebibyte, local ? "" : " host");
  }
  return text;
}

Row row_for(const Profile& profile) {
  return {printable(profile.name), abbreviate_types(profile.types), describe_heaps(profile.heaps),
          std::to_string(profile.atom_size),
          profile.device.empty() ? "-" : printable(profile.device)};
}

std::string align(const std::vector<Row>& rows) {
  std::array<size_t, kColumns> widths{};
  for (const Row& row : rows) {
    for (size_t column = 0; column < kColumns; ++column) {
      widths[column] = std::max(widths[column], row[column].size());
    }
  }
  std::string text;
  for (const Row& row : rows) {
    for (size_t column = 0; column + 1 < kColumns; ++column) {
      text += fmt::format("{:{}}  ", row[column], widths[column]);
    }
    text += row.back() + '\n';
  }
  return text;
}

// The options matter only to a file, and must not keep anyone from listing the shipped profiles.
Profile checked_profile(const std::string& name, std::string_view text) {
  const std::string gpu = looks_like_path(name) ? options_from_environment().profile_gpu : "";
  return profile_from_text(name, text, gpu);
}

std::string table_of(std::vector<std::string> names) {
  if (names.empty()) {
    for (const ShippedProfile& shipped : shipped_profiles()) {
      names.emplace_back(shipped.name);
    }
  }
  std::vector<Row> rows = {{"PROFILE", "TYPES", "HEAPS, MiB", "ATOM", "DEVICE"}};
  std::string changes;
  for (const std::string& name : names) {
    const Profile profile = checked_profile(name, profile_text(name));
    rows.push_back(row_for(profile));
    for (const std::string& change : profile.changes) {
      changes += printable(fmt::format("{}: {}", name, change)) + '\n';
    }
  }
  return align(rows).append(changes.empty() ? "" : "\n").append(changes).append(kLegend);
}

std::string json_of(const std::vector<std::string>& names) {
  if (names.size() != 1) {
    throw InputError("--json needs one profile, as in: vkstale profiles --json mali");
  }
  const std::string text = profile_text(names.front());
  const Profile profile = checked_profile(names.front(), text);
  // A file in our own format is printed as it is, with its comments, unless a terminal would obey
  // it.
  const bool can_print_as_is = !profile.is_from_report && printable_lines(text) == text;
  return can_print_as_is ? text : format_profile(profile);
}

}  // namespace

int print_profiles(const ProfilesArguments& arguments) {
  OutputFile(kStandardOutput)
      .write(arguments.json ? json_of(arguments.profiles) : table_of(arguments.profiles));
  return 0;
}

}  // namespace vkstale::cli

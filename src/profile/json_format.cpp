#include "profile/json_format.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>
#include <span>

#include "base/error.hpp"
#include "base/printable.hpp"
#include "json/node.hpp"
#include "options/spelling.hpp"
#include "options/values.hpp"
#include "profile/flags.hpp"
#include "profile/parse_json.hpp"
#include "profile/rules.hpp"

namespace vkstale {
namespace {

constexpr uint32_t kFormatVersion = 1;
constexpr size_t kLongestProfile = 64 * 1024;
constexpr int kDeepestNesting = 8;

// The library would keep the last of two equal keys, and would nest without limit.
nlohmann::json parse_strictly(std::string_view text) {
  if (text.size() > kLongestProfile) {
    throw InputError(fmt::format("longer than the limit of {} KiB", kLongestProfile / 1024));
  }
  std::vector<std::set<std::string>> open_objects;
  const auto check = [&](int depth, nlohmann::json::parse_event_t event,
                         const nlohmann::json& parsed) {
    if (depth > kDeepestNesting) {
      throw InputError(fmt::format("nested more than {} deep", kDeepestNesting));
    }
    if (event == nlohmann::json::parse_event_t::object_start) {
      open_objects.emplace_back();
    } else if (event == nlohmann::json::parse_event_t::object_end) {
      open_objects.pop_back();
    } else if (event == nlohmann::json::parse_event_t::key) {
      const auto key = parsed.get<std::string>();
      if (!open_objects.back().insert(key).second) {
        throw InputError(fmt::format("the key {} is given twice", in_quotes(key)));
      }
    }
    return true;
  };
  return parse_json(text, check);
}

// As in an option, so the number may also be in quotes.
uint32_t read_number(const JsonNode& node, uint32_t least) {
  return node.read([least](std::string_view spelled) {
    return static_cast<uint32_t>(parse_number(spelled, least, UINT32_MAX));
  });
}

VkFlags read_flags(const JsonNode& list, std::span<const FlagName> known) {
  VkFlags flags = 0;
  for (const JsonNode& element : list.elements()) {
    flags |= element.read([&](std::string_view name) { return parse_memory_flag(name, known); });
  }
  return flags;
}

VkMemoryHeap read_heap(const JsonNode& heap) {
  heap.allow_only({"size", "flags"});
  return {.size = heap.at("size").read(parse_size),
          .flags = read_flags(heap.at("flags"), kHeapFlags)};
}

VkMemoryType read_type(const JsonNode& type) {
  type.allow_only({"heap", "flags"});
  return {.propertyFlags = read_flags(type.at("flags"), kTypeFlags),
          .heapIndex = read_number(type.at("heap"), 0)};
}

void check_version(const JsonNode& version) {
  if (read_number(version, 1) > kFormatVersion) {
    version.refuse(fmt::format("this vkstale reads version {}; the file needs a newer vkstale",
                               kFormatVersion));
  }
}

void read_optional_keys(const JsonNode& root, Profile& profile) {
  if (const auto device = root.find("device")) {
    profile.device = device->text();
  }
  if (const auto atom_size = root.find("atom_size")) {
    profile.atom_size = atom_size->read(parse_atom_size);
  }
  if (const auto max_allocations = root.find("max_allocations")) {
    profile.max_allocations = read_number(*max_allocations, 1);
  }
  if (const auto host_import = root.find("host_import")) {
    profile.host_import = host_import->read(parse_flag);
  }
  if (const auto any_order = root.find("any_order")) {
    profile.any_order = any_order->read(parse_flag);
  }
}

std::string as_json_string(const std::string& text) {
  return nlohmann::json(printable(text)).dump();
}

std::string format_flags(VkFlags flags, std::span<const FlagName> known) {
  std::vector<std::string> names;
  for (const FlagName& flag : known) {
    if ((flags & flag.bit) != 0) {
      names.push_back(fmt::format("\"{}\"", flag.name));
    }
  }
  return fmt::format("[{}]", fmt::join(names, ", "));
}

std::string format_heap(const VkMemoryHeap& heap) {
  constexpr uint64_t kMebibyte = 1 << 20;
  const std::string size = heap.size % kMebibyte == 0
                               ? fmt::format("\"{} MiB\"", heap.size / kMebibyte)
                               : std::to_string(heap.size);
  return fmt::format(R"({{"size": {}, "flags": {}}})", size, format_flags(heap.flags, kHeapFlags));
}

std::string format_type(const VkMemoryType& type) {
  return fmt::format(R"({{"heap": {}, "flags": {}}})", type.heapIndex,
                     format_flags(type.propertyFlags, kTypeFlags));
}

template <typename Element>
std::string format_rows(const std::vector<Element>& elements,
                        std::string (*format)(const Element&)) {
  std::vector<std::string> rows(elements.size());
  std::transform(elements.begin(), elements.end(), rows.begin(), format);
  return fmt::format("[\n    {}\n  ]", fmt::join(rows, ",\n    "));
}

}  // namespace

Profile parse_profile(std::string_view text) {
  const nlohmann::json json = parse_strictly(text);
  const JsonNode root(json);
  // First, since a later version may have keys that this one would call unknown.
  check_version(root.at("version"));
  root.allow_only({"version", "device", "source", "note", "atom_size", "max_allocations",
                   "host_import", "any_order", "heaps", "types"});

  Profile profile;
  read_optional_keys(root, profile);
  profile.heaps = root.at("heaps").list(read_heap);
  profile.types = root.at("types").list(read_type);
  check_layout_rules(profile);
  return profile;
}

std::string format_profile(const Profile& profile) {
  std::vector<std::string> members;
  const auto add = [&members](std::string_view key, const auto& value) {
    members.push_back(fmt::format("  \"{}\": {}", key, value));
  };
  add("version", kFormatVersion);
  add("device", as_json_string(profile.device));
  if (!profile.changes.empty()) {
    add("note", as_json_string(fmt::format("{}", fmt::join(profile.changes, "; "))));
  }
  add("atom_size", profile.atom_size);
  add("max_allocations", profile.max_allocations);
  add("host_import", profile.host_import);
  if (profile.any_order) {
    add("any_order", true);
  }
  add("heaps", format_rows(profile.heaps, format_heap));
  add("types", format_rows(profile.types, format_type));
  return fmt::format("{{\n{}\n}}\n", fmt::join(members, ",\n"));
}

}  // namespace vkstale

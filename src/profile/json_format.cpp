#include "profile/json_format.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <nlohmann/json.hpp>
#include <optional>
#include <set>
#include <span>

#include "base/error.hpp"
#include "options/spelling.hpp"
#include "options/values.hpp"
#include "profile/flags.hpp"
#include "profile/rules.hpp"

namespace vkstale {
namespace {

using Json = nlohmann::json;

constexpr uint32_t kFormatVersion = 1;
constexpr int kDeepestNesting = 8;

// The library would keep the last of two equal keys, and would nest without limit.
Json parse_json(std::string_view text) {
  std::vector<std::set<std::string>> open_objects;
  const auto check = [&](int depth, Json::parse_event_t event, const Json& parsed) {
    if (depth > kDeepestNesting) {
      throw InputError(fmt::format("nested more than {} deep", kDeepestNesting));
    }
    if (event == Json::parse_event_t::object_start) {
      open_objects.emplace_back();
    } else if (event == Json::parse_event_t::object_end) {
      open_objects.pop_back();
    } else if (event == Json::parse_event_t::key) {
      const auto key = parsed.get<std::string>();
      if (!open_objects.back().insert(key).second) {
        throw InputError(fmt::format("the key {} is given twice", in_quotes(key)));
      }
    }
    return true;
  };
  try {
    return Json::parse(text, check, /*allow_exceptions=*/true, /*ignore_comments=*/true);
  } catch (const Json::exception& error) {
    // Drops the library's "[json.exception.parse_error.101] ", and most of a long quotation.
    constexpr size_t kLongestMessage = 240;
    const std::string message = error.what();
    throw InputError(message.substr(message.find(' ') + 1, kLongestMessage));
  }
}

// A JSON value that knows its place in the file, so that each complaint can name it.
class Node {
 public:
  Node(const Json& value, std::string place) : value_(&value), place_(std::move(place)) {}

  [[noreturn]] void refuse(std::string_view why) const {
    throw InputError(place_.empty() ? std::string(why) : fmt::format("{}: {}", place_, why));
  }

  void allow_only(std::initializer_list<std::string_view> keys) const {
    expect(value_->is_object(), "an object");
    for (const auto& member : value_->items()) {
      if (std::find(keys.begin(), keys.end(), member.key()) == keys.end()) {
        refuse(fmt::format("unknown key {}; the nearest is '{}'", in_quotes(member.key()),
                           nearest_word(member.key(), keys)));
      }
    }
  }

  std::optional<Node> find(const std::string& key) const {
    expect(value_->is_object(), "an object");
    const auto member = value_->find(key);
    if (member == value_->end()) {
      return std::nullopt;
    }
    return Node(*member, place_.empty() ? key : place_ + "." + key);
  }

  Node at(const std::string& key) const {
    const std::optional<Node> member = find(key);
    if (!member) {
      refuse(fmt::format("the key '{}' is missing", key));
    }
    return *member;
  }

  std::vector<Node> elements() const {
    expect(value_->is_array(), "an array");
    std::vector<Node> nodes;
    for (const Json& element : *value_) {
      nodes.emplace_back(element, fmt::format("{}[{}]", place_, nodes.size()));
    }
    return nodes;
  }

  std::string text() const {
    expect(value_->is_string(), "a string");
    return value_->get<std::string>();
  }

  // By a parser of options/values.hpp, so that a value means here what it means in an option.
  template <typename Parse>
  auto read(Parse parse) const {
    const std::string spelling = value_->is_string() ? text() : value_->dump();
    try {
      return parse(spelling);
    } catch (const InputError& error) {
      refuse(error.what());
    }
  }

  uint32_t number(uint32_t least) const {
    return read([least](std::string_view spelling) {
      return static_cast<uint32_t>(
          parse_number(spelling, least, std::numeric_limits<uint32_t>::max()));
    });
  }

 private:
  void expect(bool holds, std::string_view kind) const {
    if (!holds) {
      refuse(fmt::format("expected {}, found {}", kind, value_->type_name()));
    }
  }

  const Json* value_;
  std::string place_;
};

VkFlags read_flags(const Node& list, std::span<const FlagName> known) {
  std::string choices;
  for (const FlagName& flag : known) {
    choices += fmt::format("{}|", flag.name);
  }
  VkFlags flags = 0;
  for (const Node& element : list.elements()) {
    flags |= element.read([&](auto name) { return known[parse_choice(name, choices)].bit; });
  }
  return flags;
}

VkMemoryHeap read_heap(const Node& heap) {
  heap.allow_only({"size", "flags"});
  return {.size = heap.at("size").read(parse_size),
          .flags = read_flags(heap.at("flags"), kHeapFlags)};
}

VkMemoryType read_type(const Node& type) {
  type.allow_only({"heap", "flags"});
  return {.propertyFlags = read_flags(type.at("flags"), kTypeFlags),
          .heapIndex = type.at("heap").number(0)};
}

void check_version(const Node& version) {
  if (version.number(1) > kFormatVersion) {
    version.refuse(fmt::format("this vkstale reads version {}; the file needs a newer vkstale",
                               kFormatVersion));
  }
}

void read_optional_keys(const Node& root, Profile& profile) {
  if (const auto device = root.find("device")) {
    profile.device = device->text();
  }
  if (const auto atom_size = root.find("atom_size")) {
    profile.atom_size = atom_size->read(parse_atom_size);
  }
  if (const auto max_allocations = root.find("max_allocations")) {
    profile.max_allocations = max_allocations->number(1);
  }
  if (const auto host_import = root.find("host_import")) {
    profile.host_import = host_import->read(parse_flag);
  }
}

}  // namespace

Profile parse_profile(std::string_view text) {
  const Json json = parse_json(text);
  const Node root(json, "");
  // First, since a later version may have keys that this one would call unknown.
  check_version(root.at("version"));
  root.allow_only({"version", "device", "source", "note", "atom_size", "max_allocations",
                   "host_import", "heaps", "types"});

  Profile profile;
  read_optional_keys(root, profile);
  for (const Node& heap : root.at("heaps").elements()) {
    profile.heaps.push_back(read_heap(heap));
  }
  for (const Node& type : root.at("types").elements()) {
    profile.types.push_back(read_type(type));
  }
  check_layout_rules(profile);
  return profile;
}

}  // namespace vkstale

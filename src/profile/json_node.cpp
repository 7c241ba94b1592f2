#include "profile/json_node.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "options/spelling.hpp"
#include "options/values.hpp"

namespace vkstale {

Json parse_json(std::string_view text, const Json::parser_callback_t& on_event) {
  try {
    return Json::parse(text, on_event, /*allow_exceptions=*/true, /*ignore_comments=*/true);
  } catch (const Json::exception& error) {
    // Drops the library's "[json.exception.parse_error.101] ", and most of a long quotation.
    constexpr size_t kLongestMessage = 240;
    const std::string message = error.what();
    throw InputError(message.substr(message.find(' ') + 1, kLongestMessage));
  }
}

void JsonNode::refuse(std::string_view why) const {
  throw InputError(place_.empty() ? std::string(why) : fmt::format("{}: {}", place_, why));
}

void JsonNode::allow_only(std::initializer_list<std::string_view> keys) const {
  expect(value_->is_object(), "an object");
  for (const auto& member : value_->items()) {
    if (std::find(keys.begin(), keys.end(), member.key()) == keys.end()) {
      refuse(fmt::format("unknown key {}; the nearest is '{}'", in_quotes(member.key()),
                         nearest_word(member.key(), keys)));
    }
  }
}

std::optional<JsonNode> JsonNode::find(const std::string& key) const {
  expect(value_->is_object(), "an object");
  const auto member = value_->find(key);
  if (member == value_->end()) {
    return std::nullopt;
  }
  return JsonNode(*member, place_.empty() ? key : place_ + "." + key);
}

JsonNode JsonNode::at(const std::string& key) const {
  const std::optional<JsonNode> member = find(key);
  if (!member) {
    refuse(fmt::format("the key '{}' is missing", key));
  }
  return *member;
}

std::vector<JsonNode> JsonNode::elements() const {
  expect(value_->is_array(), "an array");
  std::vector<JsonNode> nodes;
  for (const Json& element : *value_) {
    nodes.emplace_back(element, fmt::format("{}[{}]", place_, nodes.size()));
  }
  return nodes;
}

std::string JsonNode::text() const {
  expect(value_->is_string(), "a string");
  return value_->get<std::string>();
}

uint32_t JsonNode::number(uint32_t least) const {
  return read([least](std::string_view spelled) {
    return static_cast<uint32_t>(
        parse_number(spelled, least, std::numeric_limits<uint32_t>::max()));
  });
}

std::string JsonNode::spelling() const {
  expect(value_->is_primitive(), "a single value");
  return value_->is_string() ? text() : value_->dump();
}

void JsonNode::expect(bool holds, std::string_view kind) const {
  if (!holds) {
    refuse(fmt::format("expected {}, found {}", kind, value_->type_name()));
  }
}

}  // namespace vkstale

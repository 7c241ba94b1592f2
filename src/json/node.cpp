#include "json/node.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "options/spelling.hpp"

namespace vkstale {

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

std::optional<JsonNode> JsonNode::find(std::string_view key) const {
  expect(value_->is_object(), "an object");
  const auto member = value_->find(key);
  if (member == value_->end()) {
    return std::nullopt;
  }
  return JsonNode(*member, place_.empty() ? std::string(key) : fmt::format("{}.{}", place_, key));
}

JsonNode JsonNode::at(std::string_view key) const {
  std::optional<JsonNode> member = find(key);
  if (!member) {
    refuse(fmt::format("the key '{}' is missing", key));
  }
  return std::move(*member);
}

std::vector<JsonNode> JsonNode::elements() const {
  return list([](JsonNode node) { return node; });
}

void JsonNode::expect_array() const {
  expect(value_->is_array(), "an array");
}

std::string JsonNode::text() const {
  expect(value_->is_string(), "a string");
  return value_->get<std::string>();
}

bool JsonNode::boolean() const {
  expect(value_->is_boolean(), "true or false");
  return value_->get<bool>();
}

JsonNode JsonNode::element(size_t index) const {
  return JsonNode((*value_)[index], fmt::format("{}[{}]", place_, index));
}

uint64_t JsonNode::number_between(uint64_t least, uint64_t most) const {
  expect(value_->is_number(), "a whole number");
  const uint64_t found = value_->is_number_unsigned() ? value_->get<uint64_t>() : 0;
  if (!value_->is_number_unsigned() || found < least || found > most) {
    refuse(fmt::format("expected a whole number from {} to {}, found {}", least, most,
                       value_->dump()));
  }
  return found;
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

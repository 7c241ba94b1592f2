#pragma once

#include <initializer_list>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/error.hpp"

namespace vkstale {

using Json = nlohmann::json;

// Allows comments. Throws an InputError that names the line and column of a mistake.
Json parse_json(std::string_view text, const Json::parser_callback_t& on_event = nullptr);

// A JSON value that knows its place in the file, so that each complaint can name it. Every member
// throws an InputError if the value is not of the kind that it needs.
class JsonNode {
 public:
  JsonNode(const Json& value, std::string place) : value_(&value), place_(std::move(place)) {}

  [[noreturn]] void refuse(std::string_view why) const;

  void allow_only(std::initializer_list<std::string_view> keys) const;
  std::optional<JsonNode> find(const std::string& key) const;
  JsonNode at(const std::string& key) const;
  std::vector<JsonNode> elements() const;
  std::string text() const;
  uint32_t number(uint32_t least) const;

  // By a parser of text, so that a value means here what it means in an option.
  template <typename Parse>
  auto read(Parse parse) const {
    const std::string spelled = spelling();
    try {
      return parse(spelled);
    } catch (const InputError& error) {
      refuse(error.what());
    }
  }

 private:
  std::string spelling() const;
  void expect(bool holds, std::string_view kind) const;

  const Json* value_;
  std::string place_;
};

}  // namespace vkstale

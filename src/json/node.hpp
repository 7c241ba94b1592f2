// Reading a JSON document that came from a user: a profile, a device's report or a run's report.
#pragma once

#include <functional>
#include <initializer_list>
#include <limits>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/error.hpp"

namespace vkstale {

// A JSON value that knows its place in the file, such as `types[1].flags`, so that each complaint
// can name it. A member throws an InputError if the value is not of the kind that it needs.
class JsonNode {
 public:
  explicit JsonNode(const nlohmann::json& value, std::string place = {})
      : value_(&value), place_(std::move(place)) {}

  [[noreturn]] void refuse(std::string_view why) const;

  bool is_null() const { return value_->is_null(); }

  void allow_only(std::initializer_list<std::string_view> keys) const;
  std::optional<JsonNode> find(std::string_view key) const;
  JsonNode at(std::string_view key) const;

  std::vector<JsonNode> elements() const;

  // The result of `read_element` for each element. Holds one element's node at a time.
  template <typename Read>
  auto list(Read read_element) const {
    expect_array();
    std::vector<std::invoke_result_t<Read, JsonNode>> results;
    for (size_t index = 0; index < value_->size(); ++index) {
      results.push_back(std::invoke(read_element, element(index)));
    }
    return results;
  }

  void expect_array() const;

  std::string text() const;
  bool boolean() const;

  // A JSON number from `least` to the most that a Number can hold.
  template <typename Number = uint64_t>
  Number number(Number least = 0) const {
    return static_cast<Number>(number_between(least, std::numeric_limits<Number>::max()));
  }

  // Gives a string, a number or a boolean to a parser of text, so that a value means here what it
  // means in an option.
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
  JsonNode element(size_t index) const;
  uint64_t number_between(uint64_t least, uint64_t most) const;
  std::string spelling() const;
  void expect(bool holds, std::string_view kind) const;

  const nlohmann::json* value_;
  std::string place_;
};

}  // namespace vkstale

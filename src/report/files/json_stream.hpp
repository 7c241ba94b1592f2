// Reads and writes a JSON document whose bulk is one long array, an item at a time. As a tree, a
// whole report would take up to twenty times the memory of its text.
#pragma once

#include <functional>
#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>

#include "report/finding_json.hpp"

namespace vkstale {

inline constexpr size_t kMaxJsonNesting = 32;

// The most values that are held at once: those of one item, and those outside the array.
inline constexpr size_t kMaxJsonValues = 1'000'000;

// Hands each item of the array under the top-level `key` to `take`, and returns the document with
// that array empty. Throws InputError if the text is not JSON, or is beyond the limits above.
nlohmann::json parse_json_in_items(std::string_view text, std::string_view key,
                                   const std::function<void(const nlohmann::json&)>& take);

// Indented text of `document`, whose last value must be an empty array, with `count` items there.
std::string dump_json_in_items(const Json& document, size_t count,
                               const std::function<Json(size_t)>& make_item);

}  // namespace vkstale

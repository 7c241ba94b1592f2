// For messages about a word that the user mistyped.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace vkstale {

// ASCII only, whatever the program's locale.
std::string lower_case(std::string_view text);

// The one of `words`, which must not be empty, that the fewest edits turn `typed` into.
std::string_view nearest_word(std::string_view typed, std::span<const std::string_view> words);

// `text` in single quotes, cut short if it is long, with control characters spelled out.
std::string in_quotes(std::string_view text);

}  // namespace vkstale

// The one table of options. The parser, help=1, the flags of `vkstale run` and the manual's
// reference all come from it.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "options/options.hpp"

namespace vkstale {

enum class ValueKind { kFlag, kNumber, kSize, kChoice, kPath, kNameOrPath };

struct OptionSpec {
  std::string_view name;
  ValueKind kind;
  std::string_view value_name;     // What stands for the value in help: "N", "FILE", "a|b".
  std::string_view default_value;  // Empty if no value spells the default; then `help` tells it.
  std::string_view help;
  void (*set)(Options& options, std::string_view value);  // Throws InputError.
};

std::span<const OptionSpec> option_table();

// Tells the two sorts of a kNameOrPath apart: a name has neither a slash nor a dot.
bool looks_like_path(std::string_view value);

// Spells any `value` so that parse_options reads it back unchanged after "key=".
std::string quote_option_value(std::string_view value);

// Splits at the separators of VKSTALE_OPTIONS, and undoes that quoting. Throws InputError.
std::vector<std::string> split_quoted_words(std::string_view text);

}  // namespace vkstale

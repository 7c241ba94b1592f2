#include "options/values.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <bit>
#include <charconv>
#include <optional>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "options/spelling.hpp"

namespace vkstale {
namespace {

constexpr std::string_view kFlagValues = "0|1|false|true|off|on|no|yes";

std::optional<uint64_t> read_decimal(std::string_view text) {
  uint64_t number = 0;
  const char* end = text.data() + text.size();
  const auto result = std::from_chars(text.data(), end, number);
  if (result.ec != std::errc() || result.ptr != end) {
    return std::nullopt;
  }
  return number;
}

std::optional<uint64_t> bytes_in_unit(std::string_view suffix) {
  std::string unit = lower_case(suffix);
  if (unit.starts_with(' ')) {
    unit.erase(0, 1);
  }
  if (unit.empty() || unit == "b") {
    return 1;
  }
  const size_t power = std::string_view("kmgt").find(unit.front());
  const std::string rest = unit.substr(1);
  if (power == std::string_view::npos || !(rest.empty() || rest == "b" || rest == "ib")) {
    return std::nullopt;
  }
  return uint64_t{1024} << (10 * power);
}

// Keeps empty words, so that the caller can refuse them.
std::vector<std::string_view> split_at_any(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> words;
  for (size_t start = 0; start <= text.size();) {
    const size_t end = std::min(text.find_first_of(separators, start), text.size());
    words.push_back(text.substr(start, end - start));
    start = end + 1;
  }
  return words;
}

}  // namespace

bool parse_flag(std::string_view text) {
  return parse_choice(lower_case(text), kFlagValues) % 2 == 1;
}

bool is_flag_value(std::string_view word) {
  return fmt::format("|{}|", kFlagValues).find(fmt::format("|{}|", lower_case(word))) !=
         std::string::npos;
}

uint64_t parse_number(std::string_view text, uint64_t least, uint64_t most) {
  const std::optional<uint64_t> number = read_decimal(text);
  if (!number || *number < least || *number > most) {
    throw InputError(
        fmt::format("{} is not a whole number from {} to {}", in_quotes(text), least, most));
  }
  return *number;
}

uint32_t parse_atom_size(std::string_view text) {
  const std::optional<uint64_t> size = read_decimal(text);
  if (size && *size >= kSmallestAtom && *size <= kLargestAtom && std::has_single_bit(*size)) {
    return static_cast<uint32_t>(*size);
  }
  std::string message = fmt::format("{} is not a power of two from {} to {}", in_quotes(text),
                                    kSmallestAtom, kLargestAtom);
  if (size) {
    const uint64_t within = std::clamp(*size, kSmallestAtom, kLargestAtom);
    const uint64_t below = std::bit_floor(within);
    message += fmt::format("; the nearest is {}", within - below < below / 2 ? below : 2 * below);
  }
  throw InputError(message);
}

uint64_t parse_size(std::string_view text) {
  const size_t digits = std::min(text.find_first_not_of("0123456789"), text.size());
  const std::optional<uint64_t> count = read_decimal(text.substr(0, digits));
  const std::optional<uint64_t> unit = bytes_in_unit(text.substr(digits));
  if (!count || !unit || *count == 0 || *count > kLargestSize / *unit) {
    throw InputError(
        fmt::format("{} is not a size from 1 byte to 256 TiB; write a whole number and K, M, G or "
                    "T, as in 512M",
                    in_quotes(text)));
  }
  return *count * *unit;
}

Checks parse_checks(std::string_view text) {
  std::string choices;
  for (const Family& family : kFamilies) {
    choices += fmt::format("{}|", family.name);
  }
  choices += "all";

  Checks checks = families({});
  for (const std::string_view name : split_at_any(text, "+,")) {
    const size_t chosen = parse_choice(name, choices);
    for (size_t index = 0; index < kFamilies.size(); ++index) {
      checks.*kFamilies[index].member |= index == chosen || name == "all";
    }
  }
  return checks;
}

size_t parse_choice(std::string_view text, std::string_view choices) {
  const std::vector<std::string_view> words = split_at_any(choices, "|");
  const auto found = std::find(words.begin(), words.end(), text);
  if (found == words.end()) {
    throw InputError(fmt::format("{} is not one of {}; the nearest is '{}'", in_quotes(text),
                                 fmt::join(words, ", "), nearest_word(text, words)));
  }
  return static_cast<size_t>(found - words.begin());
}

}  // namespace vkstale

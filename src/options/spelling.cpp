#include "options/spelling.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>
#include <vector>

#include "base/printable.hpp"

namespace vkstale {
namespace {

constexpr size_t kLongestWord = 80;

// Levenshtein's, keeping one row of the matrix.
size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    size_t diagonal = row[0]++;
    for (size_t i = 1; i < row.size(); ++i) {
      const size_t replaced = diagonal + (letter == to[i - 1] ? 0 : 1);
      diagonal = std::exchange(row[i], std::min({replaced, row[i] + 1, row[i - 1] + 1}));
    }
  }
  return row.back();
}

}  // namespace

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') {
      letter = static_cast<char>(letter - 'A' + 'a');
    }
  }
  return lower;
}

std::string_view nearest_word(std::string_view typed, std::span<const std::string_view> words) {
  const std::string lower = lower_case(typed.substr(0, kLongestWord));
  // An abbreviation is many edits from its word, so a word that holds `typed` comes first.
  const auto remoteness = [&](std::string_view word) {
    const std::string candidate = lower_case(word);
    const bool abbreviates = lower.size() >= 3 && candidate.find(lower) != std::string::npos;
    return std::tuple(!abbreviates, edit_distance(lower, candidate));
  };
  return *std::min_element(words.begin(), words.end(), [&](auto left, auto right) {
    return remoteness(left) < remoteness(right);
  });
}

std::string in_quotes(std::string_view text) {
  const std::string shown = printable(text.substr(0, kLongestWord));
  return fmt::format("'{}{}'", shown, text.size() > kLongestWord ? "..." : "");
}

}  // namespace vkstale

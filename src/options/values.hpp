// The kinds of value that options and profiles share. Each parser throws an InputError that says
// what it expected; the caller adds where.
#pragma once

#include <cstdint>
#include <string_view>

#include "options/checks.hpp"

namespace vkstale {

// All that a process can address, and far from overflowing a sum of heaps.
inline constexpr uint64_t kLargestSize = uint64_t{1} << 48;

inline constexpr uint64_t kSmallestAtom = 16;
inline constexpr uint64_t kLargestAtom = 256;

// 0, false, off or no; 1, true, on or yes. In any case of letters.
bool parse_flag(std::string_view text);
bool is_flag_value(std::string_view word);

uint64_t parse_number(std::string_view text, uint64_t least, uint64_t most);

uint32_t parse_atom_size(std::string_view text);

// A heap's size in bytes. K, M, G and T are powers of 1024, alone or followed by B or iB.
uint64_t parse_size(std::string_view text);

// Names of families, or "all", joined by '+' or ','.
Checks parse_checks(std::string_view text);

// The position of `text` among `choices`, which are separated by '|'.
size_t parse_choice(std::string_view text, std::string_view choices);

}  // namespace vkstale

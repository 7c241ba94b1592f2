#include "base/printable.hpp"

#include <fmt/core.h>

#include <array>
#include <bit>
#include <cstdint>

namespace vkstale {
namespace {

bool is_printable(char32_t code) {
  const auto within = [code](char32_t first, char32_t last) {
    return first <= code && code <= last;
  };
  const bool is_control = code < 0x20 || within(0x7f, 0x9f);
  const bool moves_text = within(0x2028, 0x202e) || within(0x2066, 0x2069);
  const bool is_no_character = within(0xd800, 0xdfff) || code > 0x10ffff;
  return !is_control && !moves_text && !is_no_character;
}

// The bytes of the printable character that `text` begins with, or 0.
size_t printable_length(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text.front());
  const auto length = static_cast<size_t>(std::countl_one(lead));
  if (length == 0) {
    return is_printable(lead) ? 1 : 0;
  }
  if (length == 1 || length > 4 || length > text.size()) {
    return 0;
  }
  char32_t code = lead & (0x7fU >> length);
  for (const char next : text.substr(1, length - 1)) {
    const auto byte = static_cast<uint8_t>(next);
    if ((byte & 0xc0U) != 0x80) {
      return 0;
    }
    code = code << 6U | (byte & 0x3fU);
  }
  constexpr std::array<char32_t, 5> kSmallestOfLength{0, 0, 0x80, 0x800, 0x10000};
  return code >= kSmallestOfLength[length] && is_printable(code) ? length : 0;
}

// How many bytes at the start of `text` can be printed as they are.
size_t printable_prefix(std::string_view text) {
  size_t size = 0;
  while (size < text.size()) {
    const bool is_plain_ascii = ' ' <= text[size] && text[size] <= '~';
    const size_t length = is_plain_ascii ? 1 : printable_length(text.substr(size));
    if (length == 0) {
      break;
    }
    size += length;
  }
  return size;
}

}  // namespace

std::string printable(std::string_view text) {
  std::string result;
  while (true) {
    const size_t good = printable_prefix(text);
    result += text.substr(0, good);
    if (good == text.size()) {
      return result;
    }
    result += fmt::format("\\x{:02x}", static_cast<uint8_t>(text[good]));
    text.remove_prefix(good + 1);
  }
}

std::string printable_lines(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    if (text.front() == '\n' || text.front() == '\t' || text.starts_with("\r\n")) {
      result += text.front();
      text.remove_prefix(1);
    } else {
      const std::string_view piece = text.substr(0, text.find_first_of("\t\r\n", 1));
      result += printable(piece);
      text.remove_prefix(piece.size());
    }
  }
  return result;
}

}  // namespace vkstale

#include "report/place_pattern.hpp"

#include <charconv>

namespace vkstale {
namespace {

std::optional<uint64_t> whole_number(std::string_view digits, int base) {
  uint64_t number = 0;
  const char* end = digits.data() + digits.size();
  const auto [stop, error] = std::from_chars(digits.data(), end, number, base);
  return error == std::errc() && stop == end ? std::optional(number) : std::nullopt;
}

// What follows the last of any of the `separators`.
std::string_view last_part(std::string_view text, std::string_view separators) {
  const size_t at = text.find_last_of(separators);
  return at == std::string_view::npos ? text : text.substr(at + 1);
}

}  // namespace

bool glob_matches(std::string_view glob, std::string_view text) {
  size_t star = glob.find('*');
  if (star == std::string_view::npos) {
    return text == glob;
  }
  if (!text.starts_with(glob.substr(0, star))) {
    return false;
  }
  text.remove_prefix(star);
  glob.remove_prefix(star + 1);
  // The first place for each piece leaves most room for the others, so nothing is tried twice.
  while ((star = glob.find('*')) != std::string_view::npos) {
    const size_t at = text.find(glob.substr(0, star));
    if (at == std::string_view::npos) {
      return false;
    }
    text.remove_prefix(at + star);
    glob.remove_prefix(star + 1);
  }
  return text.ends_with(glob);
}

std::optional<PlacePattern> PlacePattern::parse_place(std::string_view text) {
  for (const std::string_view separator : {":", "+0x"}) {
    const size_t at = text.rfind(separator);
    if (at == std::string_view::npos || at == 0) {
      continue;
    }
    PlacePattern place;
    place.is_source_ = separator == ":";
    place.path_ = text.substr(0, at);
    if (const auto position =
            whole_number(text.substr(at + separator.size()), place.is_source_ ? 10 : 16)) {
      place.position_ = *position;
      return place;
    }
  }
  return std::nullopt;
}

// "#1 app::load(int) /src/io.cpp:12 (libio.so+0x1234)". The source is taken if there is one, and
// without its folder, since the offset and the folder change from one build to the next.
std::optional<PlacePattern> PlacePattern::parse_frame_line(std::string_view text) {
  const size_t open = text.rfind('(');
  if (open == std::string_view::npos || !text.ends_with(')')) {
    return std::nullopt;
  }
  std::optional<PlacePattern> in_module =
      parse_place(text.substr(open + 1, text.size() - open - 2));
  if (!in_module || open == 0) {
    return in_module;
  }
  const std::string_view head = text.substr(0, open - 1);
  const bool has_folder = head.find('/') != std::string_view::npos;
  std::optional<PlacePattern> in_source = parse_place(last_part(head, has_folder ? "/" : " "));
  return in_source ? in_source : in_module;
}

std::optional<PlacePattern> PlacePattern::parse(std::string_view text) {
  if (std::optional<PlacePattern> place = parse_frame_line(text)) {
    return place;
  }
  if (std::optional<PlacePattern> place = parse_place(text)) {
    return place;
  }
  return parse_place(text.substr(0, text.rfind(" in ")));
}

bool PlacePattern::matches(const Frame& frame) const {
  const std::string& path = is_source_ ? frame.file : frame.module;
  if (path.empty() || position_ != (is_source_ ? frame.line : frame.module_offset)) {
    return false;
  }
  return glob_matches(path_, path) || glob_matches("*/" + path_, path);
}

}  // namespace vkstale

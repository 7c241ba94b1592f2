// A place in a program, as a user copies it from a report into a suppression file.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "report/finding.hpp"

namespace vkstale {

// Whether `glob` matches the whole of `text`. Only * is special.
bool glob_matches(std::string_view glob, std::string_view text);

class PlacePattern {
 public:
  // Takes `app.cpp:12`, `libio.so+0x1234`, either with ` in function` after it, or the whole line
  // of a frame. Gives nothing for any other text.
  static std::optional<PlacePattern> parse(std::string_view text);

  bool matches(const Frame& frame) const;

 private:
  static std::optional<PlacePattern> parse_place(std::string_view text);
  static std::optional<PlacePattern> parse_frame_line(std::string_view text);

  bool is_source_ = false;  // Or else a module.
  std::string path_;        // A glob for the last parts of the path.
  uint64_t position_ = 0;   // A line of the source, or an offset into the module.
};

}  // namespace vkstale

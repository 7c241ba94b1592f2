#pragma once

#include <string>
#include <string_view>

#include "base/printable.hpp"

namespace vkstale {

// Any bytes as text, for an element or for an attribute in double quotes.
inline std::string html_text(std::string_view text) {
  std::string escaped;
  for (const char letter : printable(text)) {
    switch (letter) {
      case '&':
        escaped += "&amp;";
        break;
      case '<':
        escaped += "&lt;";
        break;
      case '>':
        escaped += "&gt;";
        break;
      case '"':
        escaped += "&quot;";
        break;
      default:
        escaped += letter;
    }
  }
  return escaped;
}

}  // namespace vkstale

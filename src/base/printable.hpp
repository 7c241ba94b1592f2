#pragma once

#include <string>
#include <string_view>

namespace vkstale {

// Any bytes as one line of valid UTF-8 that cannot steer a terminal. Control characters, marks
// that reorder text, and bytes that are not UTF-8 become \xNN. Applying it twice changes nothing.
std::string printable(std::string_view text);

// The same for text of several lines: line feeds stay, and so do tabs and the CR of a CRLF.
std::string printable_lines(std::string_view text);

}  // namespace vkstale

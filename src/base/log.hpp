#pragma once

#include <string_view>

namespace vkstale {

// Writes all of `text`, past interruptions and short writes. Takes no lock, unlike stdio.
bool write_all(int fd, std::string_view text);

// Prints "vkstale: MESSAGE" and a newline on standard error. A message may quote any bytes of a
// file or a name: what could steer a terminal is spelled out here, for every caller.
void log_line(std::string_view message);

// The same, unless this process has printed that message before.
void log_line_once(std::string_view message);

}  // namespace vkstale

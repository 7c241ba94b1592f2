#pragma once

#include <string>

namespace vkstale {

// Reads a file that the user wrote, which may be a pipe, and drops its byte-order mark.
// Throws an InputError that names the file if it is unreadable, too long, or not 8-bit text.
std::string read_text_file(const std::string& path, size_t max_bytes);

}  // namespace vkstale

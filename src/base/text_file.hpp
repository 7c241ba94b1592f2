#pragma once

#include <string>

namespace vkstale {

// Reads a file that the user wrote, which may be a pipe, and drops its byte-order mark. UTF-16,
// which is what `>` writes in Windows PowerShell, becomes UTF-8.
// Throws an InputError that names the file if it is unreadable, too long, or not text.
std::string read_text_file(const std::string& path, size_t max_bytes);

}  // namespace vkstale

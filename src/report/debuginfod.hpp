#pragma once

#include <span>
#include <string_view>

#include "base/file_descriptor.hpp"

namespace vkstale {

// The debug file with this build ID, from debuginfod's cache or from a server that DEBUGINFOD_URLS
// names. Without that variable, nothing is loaded or asked. A process spends a few seconds at most
// on all of these calls together. `module` is for messages. Not thread-safe.
FileDescriptor fetch_from_debuginfod(std::span<const unsigned char> build_id,
                                     std::string_view module);

}  // namespace vkstale

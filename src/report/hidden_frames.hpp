// The frames that say nothing about a bug, and that reports therefore leave out.
#pragma once

#include <string_view>
#include <vector>

#include "report/finding.hpp"

namespace vkstale {

// Whether the file's name is that of this driver, the loader, a layer, or Wine's bridge to them.
bool is_vulkan_plumbing(std::string_view path);

// Drops what comes before main() or a thread's own function, and the glue of Go and Wine.
void drop_runtime_frames(std::vector<Frame>& frames);

}  // namespace vkstale

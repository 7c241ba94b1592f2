// What vulkaninfo prints, from the SDK of 2016 to today's, as text or with --html.
#pragma once

#include <string_view>
#include <vector>

#include "profile/reported_gpu.hpp"

namespace vkstale {

// Empty if the text tells of no GPU. A piece of the output will do, and other lines may be mixed
// in, such as the loader's warnings. Throws an InputError that names the line.
std::vector<ReportedGpu> read_vulkaninfo_text(std::string_view text);

}  // namespace vkstale

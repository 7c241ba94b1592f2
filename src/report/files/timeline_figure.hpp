#pragma once

#include <string>

#include "report/finding.hpp"

namespace vkstale {

// HTML that draws the finding's timeline: a column for the host and for each queue, with time
// running down. Empty if the finding has none.
std::string draw_timeline(const Finding& finding);

}  // namespace vkstale

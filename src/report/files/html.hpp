#pragma once

#include <string>

#include "report/files/report.hpp"

namespace vkstale {

// One page that needs no other file, and has no script.
std::string format_html(const Report& report);

}  // namespace vkstale

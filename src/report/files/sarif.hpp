#pragma once

#include <filesystem>
#include <string>

#include "report/files/report.hpp"

namespace vkstale {

// SARIF 2.1.0. Each result is placed at its innermost frame under `source_root`, an absolute
// path, and names that file relative to it, as a code-scanning service needs. Every result has
// a file and a line, even one without a stack.
std::string format_sarif(const Report& report, const std::filesystem::path& source_root);

}  // namespace vkstale

#pragma once

#include <filesystem>
#include <string>

#include "report/files/report.hpp"

namespace vkstale {

// A workflow command of GitHub Actions for each finding that is not in the baseline. Printed in a
// step, it annotates the finding's line, or the job as a whole if no line is under `source_root`.
std::string format_annotations(const Report& report, const std::filesystem::path& source_root);

}  // namespace vkstale

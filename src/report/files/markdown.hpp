#pragma once

#include <string>

#include "report/files/report.hpp"

namespace vkstale {

// GitHub drops a step's summary that is larger than 1 MiB.
inline constexpr size_t kMostMarkdownBytes = 1000000;

// The summary, and a folded section for each finding that is not in the baseline. Findings that
// would take the page beyond kMostMarkdownBytes are only counted.
std::string format_markdown(const Report& report);

}  // namespace vkstale

#pragma once

#include <string>
#include <string_view>

#include "report/files/report.hpp"

namespace vkstale {

inline constexpr std::string_view kReportFormat = "vkstale-report";

// Adding a key keeps the version, since readers skip the keys that they do not know.
inline constexpr uint32_t kReportVersion = 1;

// As docs/report.schema.json describes.
std::string format_json(const Report& report);

}  // namespace vkstale

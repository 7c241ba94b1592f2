// Other tools' reports in JSON: Android's `cmd gpu vkjson`, those of vulkan.gpuinfo.org and its
// Caps Viewer, and what `vulkaninfo --json` wrote until 2022.
#pragma once

#include <nlohmann/json.hpp>
#include <string_view>
#include <vector>

#include "profile/reported_gpu.hpp"

namespace vkstale {

inline constexpr std::string_view kGpuinfoAdvice =
    "save https://vulkan.gpuinfo.org/api/v2/getreport.php?id=N instead, where N is the id in the "
    "report's address";

// Empty if `json` is none of these. Throws an InputError that names the place.
std::vector<ReportedGpu> read_report_json(const nlohmann::json& json);

}  // namespace vkstale

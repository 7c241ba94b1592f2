// Reads what format_json() and channel_record() write. Each function throws an InputError that
// names the place, whatever bytes it is given.
#pragma once

#include <string>
#include <string_view>

#include "report/files/report.hpp"

namespace vkstale {

inline constexpr size_t kMaxReportSize = 128 << 20;
inline constexpr int kMaxReportNesting = 32;

Report parse_report(std::string_view text);
Report load_report(const std::string& path);

struct ChannelRecord {
  uint64_t identity = 0;
  Finding finding;
  bool is_suspected = false;
};

ChannelRecord parse_channel_record(std::string_view line);

}  // namespace vkstale

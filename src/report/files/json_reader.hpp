// Reads what format_json() and channel_record() write. Each function throws an InputError that
// names the place, whatever bytes it is given.
#pragma once

#include <string>
#include <string_view>

#include "report/files/report.hpp"

namespace vkstale {

inline constexpr size_t kMaxReportSize = 128 << 20;

Report parse_report(std::string_view text);
Report load_report(const std::string& path);

struct ChannelRecord {
  Identity identity;
  Finding finding;
  bool is_suspected = false;
};

ChannelRecord parse_channel_record(std::string_view line);

}  // namespace vkstale

#include "report/files/summary.hpp"

#include <fmt/format.h>

namespace vkstale {
namespace {

std::string counted(uint64_t count, std::string_view one, std::string_view many) {
  return fmt::format("{} {}", count, count == 1 ? one : many);
}

std::string describe_activity(const Report& report) {
  std::vector<std::string> parts;
  for (const ActivityInfo& info : kActivities) {
    const uint64_t total = report.total(info.activity);
    if (total > 0 || info.activity != Activity::kSuppressedSighting) {
      parts.push_back(counted(total, info.one, info.many));
    }
  }
  return fmt::format("{}", fmt::join(parts, ", "));
}

std::string format_row(const Finding& finding, Colour colour) {
  const std::string place = describe_place(finding);
  return fmt::format("  {}{}{} (seen {})\n",
                     paint(name_of(finding.kind), style::of(level_of(finding.kind)), colour),
                     place.empty() ? "" : " at ", place, describe_count(finding));
}

}  // namespace

std::string describe_verdict(const Report& report) {
  if (report.findings().empty()) {
    return "no findings";
  }
  return fmt::format("{}, {}", counted(report.total(Level::kError), "error", "errors"),
                     counted(report.total(Level::kWarning), "warning", "warnings"));
}

std::string_view describe_blind_spot(const Report& report) {
  if (report.total(Activity::kDevice) == 0) {
    return "nothing was checked: the program never made a Vulkan device";
  }
  if (report.total(Activity::kNonCoherentMap) == 0) {
    return "the program never mapped non-coherent memory, so it had no flush or invalidate to miss";
  }
  return {};
}

std::string format_summary(const Report& report, Colour colour) {
  std::string text = fmt::format("vkstale: {}\n", describe_activity(report));
  const std::string_view blind_spot = describe_blind_spot(report);
  if (!blind_spot.empty()) {
    text += fmt::format("vkstale: {}\n", paint(blind_spot, style::kBold, colour));
  }
  const Level worst = report.total(Level::kError) > 0 ? Level::kError : Level::kWarning;
  const std::string_view mood = report.findings().empty() ? style::kGood : style::of(worst);
  text += fmt::format("vkstale: {}\n", paint(describe_verdict(report), mood, colour));
  for (const Finding& finding : report.findings()) {
    text += format_row(finding, colour);
  }
  return text;
}

}  // namespace vkstale

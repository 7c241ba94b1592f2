#include "report/files/summary.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <map>
#include <set>

#include "base/printable.hpp"
#include "report/files/foreign_culprit.hpp"

namespace vkstale {
namespace {

std::string counted(uint64_t count, std::string_view one, std::string_view many) {
  return fmt::format("{} {}", count, count == 1 ? one : many);
}

// The line that says what the program did, and the line that says how much of it was checked.
std::string format_activities(const Report& report) {
  std::vector<std::string> calls;
  std::vector<std::string> checked;
  for (const ActivityInfo& info : kActivities) {
    const uint64_t total = report.total(info.activity);
    if (info.place == SummaryPlace::kCalls ||
        (info.place == SummaryPlace::kCallsIfAny && total > 0)) {
      calls.push_back(counted(total, info.one, info.many));
    } else if (info.place == SummaryPlace::kChecked && report.has_total(info.activity)) {
      checked.push_back(counted(total, info.one, info.many));
    }
  }
  std::string lines = fmt::format("vkstale: {}\n", fmt::join(calls, ", "));
  if (!checked.empty()) {
    lines += fmt::format("vkstale: checked {}\n", fmt::join(checked, ", "));
  }
  return lines;
}

std::string format_row(const Finding& finding, bool shows_origin, Colour colour) {
  const std::string place = describe_place(finding);
  std::string text =
      fmt::format("  {}{}{} (seen {})\n",
                  paint(name_of(finding.kind), style::of(level_of(finding.kind)), colour),
                  place.empty() ? "" : " at ", place, describe_count(finding));
  if (const std::string origin = shows_origin ? describe_origin(finding) : ""; !origin.empty()) {
    text += fmt::format("    {}\n", origin);
  }
  for (const std::string& path : describe_paths(finding)) {
    text += fmt::format("    {}\n", paint(path, style::kFaint, colour));
  }
  return text;
}

// Findings of one kind at one place differ in their origins, so their rows show those.
std::string format_rows(const Report& report, Colour colour) {
  std::map<std::pair<FindingKind, std::string>, size_t> findings_at;
  for (const Finding& finding : report.findings()) {
    ++findings_at[{finding.kind, describe_place(finding)}];
  }
  std::string text;
  for (size_t index = 0; index < report.findings().size(); ++index) {
    const Finding& finding = report.findings()[index];
    const bool shares_place = findings_at[{finding.kind, describe_place(finding)}] > 1;
    if (!report.is_known(index)) {
      text += format_row(finding, shares_place && !finding.is_ungrouped, colour);
    }
  }
  return text;
}

// For each library that has findings, a sentence and the lines that would suppress them.
std::string format_foreign_culprits(const Report& report) {
  struct Share {
    uint64_t findings = 0;
    std::set<std::string> suppressions;
  };
  std::map<std::string, Share> shares;
  for (size_t index = 0; index < report.findings().size(); ++index) {
    const std::optional<ForeignCulprit> culprit = foreign_culprit_of(report.findings()[index]);
    if (culprit && !report.is_known(index)) {
      Share& share = shares[culprit->whereabouts];
      ++share.findings;
      share.suppressions.insert(culprit->suppression);
    }
  }
  std::string text;
  for (const auto& [whereabouts, share] : shares) {
    text += fmt::format(
        "vkstale: {} {}; if that is not yours to mend, add this to a --suppressions file:\n  "
        "{}\n",
        counted(share.findings, "finding is", "findings are"), whereabouts,
        fmt::join(share.suppressions, "\n  "));
  }
  return text;
}

}  // namespace

std::string describe_verdict(const Report& report) {
  if (report.findings().empty()) {
    return "no findings";
  }
  return fmt::format("{}, {}", counted(report.total(Level::kError), "error", "errors"),
                     counted(report.total(Level::kWarning), "warning", "warnings"));
}

std::vector<std::string> describe_details(const Finding& finding) {
  std::vector<std::string> lines;
  const auto add = [&lines](std::string_view label, std::string_view value) {
    if (!value.empty()) {
      lines.push_back(fmt::format("{}: {}", label, value));
    }
  };
  add("Rule", finding.vuid);
  for (const std::string& line : describe_location(finding)) {
    add("Location", line);
  }
  for (const std::string& line : describe_paths(finding)) {
    add("Reached", line);
  }
  add("Near miss", finding.near_miss);
  add("Fix", finding.fix);
  return lines;
}

std::string describe_baseline(const Report& report) {
  const std::optional<BaselineComparison>& baseline = report.baseline();
  if (!baseline) {
    return {};
  }
  return fmt::format("against the baseline: {} known, {} new, {} gone", baseline->known_count(),
                     baseline->new_count(), baseline->gone_count);
}

std::string describe_unchecked(const Unchecked& unchecked) {
  return fmt::format("not checked ({}, {}): {}", unchecked.reason,
                     counted(unchecked.count, "time", "times"), unchecked.message);
}

std::string_view describe_blind_spot(const Report& report) {
  if (report.total(Activity::kDevice) == 0) {
    return "nothing was checked: the program never made a Vulkan device";
  }
  if (report.total(Activity::kCheckedBytes) > 0) {
    return {};
  }
  if (report.total(Activity::kNonCoherentMap) == 0) {
    return "the program never mapped non-coherent memory, so it had no flush or invalidate to miss";
  }
  if (report.has_total(Activity::kCheckedBytes)) {
    return "none of the memory that the program mapped was watched";
  }
  return {};
}

std::string_view describe_coverage(const Report& report) {
  if (report.total(Activity::kDevice) == 0 && report.total(Activity::kDeviceListing) > 0) {
    return "the program listed the device and did not open it; if it passes over CPU devices, try "
           "--device-type integrated or --device-type discrete";
  }
  if (report.total(Activity::kNonCoherentMap) == 0 && report.total(Activity::kCheckedBytes) > 0) {
    return "the program never mapped non-coherent memory, so it had no flush or invalidate to "
           "miss; "
           "its coherent memory was checked for races";
  }
  return {};
}

std::string format_summary(const Report& report, Colour colour) {
  std::string text = format_activities(report);
  for (const auto& [reason, unchecked] : report.unchecked()) {
    text += fmt::format("vkstale: {}\n", printable(describe_unchecked(unchecked)));
  }
  for (const std::string_view note : {describe_blind_spot(report), describe_coverage(report)}) {
    if (!note.empty()) {
      text += fmt::format("vkstale: {}\n", paint(note, style::kBold, colour));
    }
  }
  const Level worst = report.total(Level::kError) > 0 ? Level::kError : Level::kWarning;
  const std::string_view mood = report.findings().empty() ? style::kGood : style::of(worst);
  text += fmt::format("vkstale: {}\n", paint(describe_verdict(report), mood, colour));
  if (report.baseline()) {
    text += fmt::format("vkstale: {}\n", paint(describe_baseline(report), style::kBold, colour));
  }
  return text + format_rows(report, colour) + format_foreign_culprits(report);
}

}  // namespace vkstale

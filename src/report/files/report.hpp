// All that one run has shown, or several that were merged.
#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "report/activity.hpp"
#include "report/finding_set.hpp"

namespace vkstale {

struct ActivityInfo {
  Activity activity;
  std::string_view key;  // In a JSON report.
  std::string_view one;
  std::string_view many;
};

// In the order of Activity.
inline constexpr std::array<ActivityInfo, kActivityCount> kActivities{{
    {Activity::kDevice, "devices", "device", "devices"},
    {Activity::kNonCoherentAllocation, "non_coherent_allocations", "non-coherent allocation",
     "non-coherent allocations"},
    {Activity::kNonCoherentMap, "non_coherent_maps", "map", "maps"},
    {Activity::kFlush, "flushes", "flush", "flushes"},
    {Activity::kInvalidate, "invalidates", "invalidate", "invalidates"},
    {Activity::kSuppressedSighting, "suppressed", "suppressed sighting", "suppressed sightings"},
    {Activity::kCheckedBytes, "checked_bytes", "mapped byte", "mapped bytes"},
    {Activity::kSubmission, "submissions", "submission", "submissions"},
}};

struct Run {
  std::vector<std::string> command;
  int status = 0;  // The command's own, as a shell gives it: 128 + N after signal N.
};

class Report {
 public:
  void add(Run run) { runs_.push_back(std::move(run)); }
  void add(Activity activity, uint64_t count);
  void add(const Finding& finding) { findings_.add(finding); }
  void add(const Report& other);

  const std::vector<Run>& runs() const { return runs_; }
  const std::vector<Finding>& findings() const { return findings_.findings(); }
  uint64_t total(Activity activity) const { return totals_[static_cast<size_t>(activity)]; }

  // Of findings, however often each was seen.
  uint64_t total(Level level) const;

 private:
  std::vector<Run> runs_;
  std::array<uint64_t, kActivityCount> totals_{};
  FindingSet findings_;
};

}  // namespace vkstale

#include "report/files/report.hpp"

#include <algorithm>

#include "base/saturating.hpp"

namespace vkstale {

void Report::add(Activity activity, uint64_t count) {
  totals_[static_cast<size_t>(activity)] = saturating_add(total(activity), count);
}

void Report::add(const Unchecked& unchecked) {
  const auto [known, is_new] = unchecked_.try_emplace(unchecked.reason, unchecked);
  if (!is_new) {
    known->second.count = saturating_add(known->second.count, unchecked.count);
  }
}

void Report::add(const Report& other) {
  runs_.insert(runs_.end(), other.runs_.begin(), other.runs_.end());
  for (const ActivityInfo& info : kActivities) {
    if (other.has_total(info.activity)) {
      add(info.activity, other.total(info.activity));
    }
  }
  for (const auto& [reason, unchecked] : other.unchecked()) {
    add(unchecked);
  }
  for (const Finding& finding : other.findings()) {
    add(finding);
  }
}

uint64_t Report::total(Level level) const {
  const auto has_level = [level](const Finding& found) { return level_of(found.kind) == level; };
  return std::count_if(findings().begin(), findings().end(), has_level);
}

}  // namespace vkstale

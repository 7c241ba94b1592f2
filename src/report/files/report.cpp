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

void Report::compare_with(const Report& baseline) {
  baseline_ = compare_with_baseline(findings(), baseline.findings());
}

uint64_t Report::total_new(Level level) const {
  uint64_t count = 0;
  for (size_t index = 0; index < findings().size(); ++index) {
    if (!is_known(index) && level_of(findings()[index].kind) == level) {
      ++count;
    }
  }
  return count;
}

}  // namespace vkstale

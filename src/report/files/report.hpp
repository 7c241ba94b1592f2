// All that one run has shown, or several that were merged.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "report/activity.hpp"
#include "report/files/baseline.hpp"
#include "report/finding_set.hpp"

namespace vkstale {

struct Run {
  std::vector<std::string> command;
  int status = 0;  // The command's own, as a shell gives it: 128 + N after signal N.
};

// How often one Gap was met. It carries its own words, so that merging keeps a reason that only a
// later release knows.
struct Unchecked {
  std::string reason;  // The Gap's key.
  std::string message;
  uint64_t count = 0;
};

class Report {
 public:
  void add(Run run) { runs_.push_back(std::move(run)); }
  void add(Activity activity, uint64_t count);
  void add(const Unchecked& unchecked);
  void add(const Finding& finding) { findings_.add(finding); }
  void add(const Report& other);

  const std::vector<Run>& runs() const { return runs_; }
  const std::vector<Finding>& findings() const { return findings_.findings(); }
  const std::map<std::string, Unchecked>& unchecked() const { return unchecked_; }

  // False if the report comes from a release that did not count this activity.
  bool has_total(Activity activity) const {
    return totals_[static_cast<size_t>(activity)].has_value();
  }
  uint64_t total(Activity activity) const {
    return totals_[static_cast<size_t>(activity)].value_or(0);
  }

  // Of findings, however often each was seen.
  uint64_t total(Level level) const;

  // Call it after the last finding has been added.
  void compare_with(const Report& baseline);
  const std::optional<BaselineComparison>& baseline() const { return baseline_; }

  // Whether the finding at `index` is in the baseline. Without a baseline, none is.
  bool is_known(size_t index) const { return baseline_ && baseline_->is_known.at(index); }

  // Of the findings that are not known.
  uint64_t total_new(Level level) const;

 private:
  std::vector<Run> runs_;
  std::array<std::optional<uint64_t>, kActivityCount> totals_;
  std::map<std::string, Unchecked> unchecked_;  // By reason.
  FindingSet findings_;
  std::optional<BaselineComparison> baseline_;
};

}  // namespace vkstale

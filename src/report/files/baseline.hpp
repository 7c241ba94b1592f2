// Tells the findings that an earlier report has from those that are new.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "report/finding.hpp"

namespace vkstale {

struct BaselineComparison {
  std::vector<bool> is_known;  // For each current finding.
  size_t gone_count = 0;       // The baseline's findings that no current one matches.

  size_t known_count() const { return std::count(is_known.begin(), is_known.end(), true); }
  size_t new_count() const { return is_known.size() - known_count(); }
};

// Lines may have moved since the baseline was written, so bugs are matched by their fingerprints.
// Each bug of the baseline excuses one current bug: a second bug in the same function is new.
// A remainder_finding() is always new, since nothing says what it stands for.
BaselineComparison compare_with_baseline(std::span<const Finding> current,
                                         std::span<const Finding> baseline);

}  // namespace vkstale

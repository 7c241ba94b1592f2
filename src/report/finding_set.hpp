#pragma once

#include <array>
#include <unordered_map>
#include <vector>

#include "report/finding.hpp"

namespace vkstale {

// Findings with their repeats merged, oldest first. Past kMaxFindingsOfKind, the others of a kind
// merge into its remainder_finding(), so no number of warnings can crowd out an error.
//
// A racing write may be found first with only its submit known, and later with the host's line.
// Those two findings are one bug, and become the one that has the line.
class FindingSet {
 public:
  // Counts `count` more sightings of a finding that is here. False if it must be added instead.
  bool repeat(FindingKind kind, uint64_t identity, uint64_t count = 1);

  // Returns the finding that this made, or null for a repeat. The next add() invalidates it.
  const Finding* add(const Finding& finding);

  const std::vector<Finding>& findings() const { return findings_; }

 private:
  bool is_full(FindingKind kind) const;
  Finding* find_without_line(const Finding& finding);

  std::vector<Finding> findings_;
  std::unordered_map<uint64_t, size_t> index_by_identity_;
  // The racing writes that have a line, by the identity that they would have without one.
  std::unordered_map<uint64_t, size_t> index_by_submit_;
  std::array<size_t, kKindCount> sizes_{};
};

}  // namespace vkstale

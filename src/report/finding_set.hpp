#pragma once

#include <array>
#include <unordered_map>
#include <vector>

#include "report/finding.hpp"
#include "report/identity.hpp"

namespace vkstale {

// Findings with their repeats merged and their paths grouped, oldest first. Past
// kMaxFindingsOfKind, the others of a kind merge into its remainder_finding(), so no number of
// warnings can crowd out an error.
//
// A finding that lacks_line() and the finding that has gained that line are one bug. They become
// the finding with the line, in whichever order they come.
class FindingSet {
 public:
  // Counts one more sighting. False if it must be added instead, as a new finding or a new path.
  bool repeat(FindingKind kind, Identity identity);

  // Returns the finding that this made, or null if it only added to the counts or the paths of
  // another. The next add() invalidates it.
  const Finding* add(const Finding& finding);

  const std::vector<Finding>& findings() const { return findings_; }

 private:
  // Where the sightings of one Identity::bug are counted.
  struct Entry {
    size_t index = 0;             // In findings_.
    bool lists_paths = true;      // False if the finding there has other stacks than these do.
    std::vector<uint64_t> paths;  // The Identity::path of each of that finding's paths.
  };

  bool is_full(FindingKind kind) const;
  Entry* find(FindingKind kind, uint64_t bug);
  size_t place_for(const Finding& finding);
  void add_sightings(Entry& entry, const Finding& finding, uint64_t bug);

  std::vector<Finding> findings_;
  std::unordered_map<uint64_t, Entry> entries_;  // By Identity::bug.
  // The findings that have gained a line, by the identity that they had without it.
  std::unordered_map<uint64_t, size_t> index_without_line_;
  std::array<size_t, kKindCount> sizes_{};
};

}  // namespace vkstale

#include "report/finding_set.hpp"

#include <algorithm>

#include "base/saturating.hpp"

namespace vkstale {
namespace {

void increase(uint64_t& total, uint64_t count) {
  total = saturating_add(total, count);
}

std::vector<CallPath> paths_of(const Finding& finding) {
  if (finding.paths.empty() && !finding.stack.empty()) {
    return {{finding.stack, finding.count}};
  }
  return finding.paths;
}

}  // namespace

bool FindingSet::is_full(FindingKind kind) const {
  return sizes_[static_cast<size_t>(kind)] >= kMaxFindingsOfKind;
}

FindingSet::Entry* FindingSet::find(FindingKind kind, uint64_t bug) {
  auto found = entries_.find(bug);
  if (found == entries_.end() && is_full(kind)) {
    found = entries_.find(identity_of(remainder_finding(kind, 1)).bug);
  }
  return found != entries_.end() ? &found->second : nullptr;
}

bool FindingSet::repeat(FindingKind kind, Identity identity) {
  const Entry* entry = find(kind, identity.bug);
  if (entry == nullptr) {
    return false;
  }
  Finding& finding = findings_[entry->index];
  const auto path = std::ranges::find(entry->paths, identity.path);
  if (path != entry->paths.end()) {
    increase(finding.paths[path - entry->paths.begin()].count, 1);
  } else if (entry->lists_paths && entry->paths.size() < kMaxPaths) {
    return false;
  }
  increase(finding.count, 1);
  return true;
}

void FindingSet::add_sightings(Entry& entry, const Finding& finding, uint64_t bug) {
  Finding& known = findings_[entry.index];
  increase(known.count, finding.count);
  if (!entry.lists_paths) {
    return;
  }
  for (CallPath& path : paths_of(finding)) {
    const uint64_t identity = path_identity(finding, bug, path.stack);
    const auto listed = std::ranges::find(entry.paths, identity);
    if (listed != entry.paths.end()) {
      increase(known.paths[listed - entry.paths.begin()].count, path.count);
    } else if (entry.paths.size() < kMaxPaths) {
      entry.paths.push_back(identity);
      known.paths.push_back(std::move(path));
    }
  }
}

// The index of the finding that `finding` gives a line to, or else the index past the last.
size_t FindingSet::place_for(const Finding& finding) {
  if (has_gained_line(finding)) {
    const uint64_t earlier_bug = identity_of(without_line(finding)).bug;
    const auto earlier = entries_.find(earlier_bug);
    if (earlier != entries_.end() && lacks_line(findings_[earlier->second.index])) {
      earlier->second = {.index = earlier->second.index, .lists_paths = false};
      return earlier->second.index;
    }
    if (!is_full(finding.kind)) {
      index_without_line_.try_emplace(earlier_bug, findings_.size());
    }
  }
  return findings_.size();
}

const Finding* FindingSet::add(const Finding& finding) {
  const uint64_t bug = identity_of(finding).bug;
  const auto with_line = index_without_line_.find(bug);
  if (with_line != index_without_line_.end() && lacks_line(finding)) {
    entries_.try_emplace(bug, Entry{.index = with_line->second, .lists_paths = false});
  }
  if (const auto known = entries_.find(bug); known != entries_.end()) {
    add_sightings(known->second, finding, bug);
    return nullptr;
  }

  const size_t index = place_for(finding);
  if (index == findings_.size()) {
    if (is_full(finding.kind) && !is_remainder(finding)) {
      return add(remainder_finding(finding.kind, finding.count));
    }
    findings_.push_back({.count = 0});
    ++sizes_[static_cast<size_t>(finding.kind)];
  }
  Finding& added = findings_[index];
  const uint64_t earlier_count = added.count;
  added = finding;
  added.count = earlier_count;
  added.paths.clear();
  Entry& entry = entries_[bug];
  entry = {.index = index, .lists_paths = !finding.stack.empty() && !finding.is_ungrouped};
  add_sightings(entry, finding, bug);
  return &added;
}

}  // namespace vkstale

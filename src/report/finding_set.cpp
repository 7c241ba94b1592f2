#include "report/finding_set.hpp"

#include "base/saturating.hpp"

namespace vkstale {
namespace {

bool is_write_with_line(const Finding& finding) {
  return finding.kind == FindingKind::kWriteInFlight && !finding.submitted_at.empty();
}

bool is_write_without_line(const Finding& finding) {
  return finding.kind == FindingKind::kWriteInFlight && finding.submitted_at.empty();
}

uint64_t identity_without_line(const Finding& finding) {
  return identity_of({.kind = finding.kind, .culprit = "submit", .stack = finding.submitted_at});
}

}  // namespace

bool FindingSet::is_full(FindingKind kind) const {
  return sizes_[static_cast<size_t>(kind)] >= kMaxFindingsOfKind;
}

bool FindingSet::repeat(FindingKind kind, uint64_t identity, uint64_t count) {
  auto found = index_by_identity_.find(identity);
  if (found == index_by_identity_.end() && is_full(kind)) {
    found = index_by_identity_.find(identity_of(remainder_finding(kind, count)));
  }
  if (found == index_by_identity_.end()) {
    return false;
  }
  uint64_t& total = findings_[found->second].count;
  total = saturating_add(total, count);
  return true;
}

Finding* FindingSet::find_without_line(const Finding& finding) {
  if (!is_write_with_line(finding)) {
    return nullptr;
  }
  const auto found = index_by_identity_.find(identity_without_line(finding));
  if (found == index_by_identity_.end() || !is_write_without_line(findings_[found->second])) {
    return nullptr;
  }
  return &findings_[found->second];
}

const Finding* FindingSet::add(const Finding& finding) {
  const uint64_t identity = identity_of(finding);
  if (const auto with_line = index_by_submit_.find(identity); with_line != index_by_submit_.end()) {
    index_by_identity_.insert(*with_line);
  }
  if (repeat(finding.kind, identity, finding.count)) {
    return nullptr;
  }

  Finding* added = find_without_line(finding);
  if (added != nullptr) {
    const uint64_t count = saturating_add(added->count, finding.count);
    *added = finding;
    added->count = count;
  } else {
    added = &findings_.emplace_back(
        is_full(finding.kind) ? remainder_finding(finding.kind, finding.count) : finding);
    ++sizes_[static_cast<size_t>(finding.kind)];
  }
  const auto index = static_cast<size_t>(added - findings_.data());
  index_by_identity_[identity_of(*added)] = index;
  if (is_write_with_line(*added)) {
    index_by_submit_.try_emplace(identity_without_line(*added), index);
  }
  return added;
}

}  // namespace vkstale

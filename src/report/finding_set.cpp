#include "report/finding_set.hpp"

#include "base/saturating.hpp"

namespace vkstale {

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

const Finding* FindingSet::add(const Finding& finding) {
  if (repeat(finding.kind, identity_of(finding), finding.count)) {
    return nullptr;
  }
  const Finding& added = findings_.emplace_back(
      is_full(finding.kind) ? remainder_finding(finding.kind, finding.count) : finding);
  index_by_identity_[identity_of(added)] = findings_.size() - 1;
  ++sizes_[static_cast<size_t>(finding.kind)];
  return &added;
}

}  // namespace vkstale

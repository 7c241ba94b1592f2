#include "report/files/baseline.hpp"

#include <array>
#include <map>
#include <set>

#include "report/hash.hpp"
#include "report/identity.hpp"

namespace vkstale {
namespace {

// Two reports may know different things about one bug: only one has the line of the write, or one
// comes from the first release. A View gives the findings that a report which knew less would have
// had in place of one finding. It gives none if it does not apply.
using View = std::vector<Finding> (*)(const Finding&);

std::vector<Finding> if_grouped(const Finding& finding) {
  return finding.is_ungrouped ? std::vector<Finding>() : std::vector{finding};
}

std::vector<Finding> if_ungrouped(const Finding& finding) {
  return finding.is_ungrouped ? std::vector{finding} : std::vector<Finding>();
}

std::vector<Finding> if_lacking_line(const Finding& finding) {
  return lacks_line(finding) ? std::vector{finding} : std::vector<Finding>();
}

std::vector<Finding> before_it_gained_line(const Finding& finding) {
  return has_gained_line(finding) ? std::vector{without_line(finding)} : std::vector<Finding>();
}

// The first release made a finding of each whole stack, whatever the resource was.
std::vector<Finding> by_whole_stack(const Finding& finding) {
  std::vector<Finding> views = before_it_gained_line(finding);
  Finding view = finding;
  view.paths.clear();
  views.push_back(view);
  for (const CallPath& path : finding.paths) {
    view.stack = path.stack;
    views.push_back(view);
  }
  for (Finding& each : views) {
    each.is_ungrouped = true;
  }
  return views;
}

// The first release knew where memory was allocated, but not where a resource was created.
std::vector<Finding> by_allocation(const Finding& finding) {
  std::vector<Finding> views = before_it_gained_line(finding);
  views.push_back(finding);
  for (Finding& view : views) {
    view.created_at.clear();
    view.is_ungrouped = false;
  }
  return views;
}

std::vector<Finding> if_ungrouped_by_allocation(const Finding& finding) {
  return finding.is_ungrouped ? by_allocation(finding) : std::vector<Finding>();
}

// What helps to tell bugs with one fingerprint apart, though an unrelated edit may change it.
uint64_t hash_of_details(const Finding& finding) {
  Hash hash;
  hash.add(finding.range.begin);
  if (finding.memory) {
    hash.add(finding.memory->size);
    for (const BoundResource& resource : finding.memory->resources) {
      hash.add(resource.range.overlaps(finding.range) ? resource.name : "");
    }
  }
  return hash.value();
}

// The findings of one report that are a single bug in some view.
struct BugInView {
  // What it must share with its counterpart, from the surest sign to the weakest.
  std::array<std::array<uint64_t, 3>, 4> keys;
  std::set<size_t> members;
  bool is_paired = false;
};

// One of the two reports, and which of its findings have a counterpart so far.
class ComparedReport {
 public:
  explicit ComparedReport(std::span<const Finding> findings)
      : findings_(findings), is_matched_(findings.size()) {}

  // In the order of the findings. `with_matched` includes those that have a counterpart.
  std::vector<BugInView> bugs(View view, bool with_matched) const {
    std::vector<BugInView> bugs;
    std::map<uint64_t, size_t> index_by_identity;
    for (size_t index = 0; index < findings_.size(); ++index) {
      if (is_remainder(findings_[index]) || (is_matched_[index] && !with_matched)) {
        continue;
      }
      for (const Finding& finding : view(findings_[index])) {
        const uint64_t identity = identity_of(finding).bug;
        const auto [entry, is_new] = index_by_identity.try_emplace(identity, bugs.size());
        if (is_new) {
          bugs.push_back(bug_of(finding, identity));
        }
        bugs[entry->second].members.insert(index);
      }
    }
    return bugs;
  }

  bool has_match(const BugInView& bug) const {
    return std::ranges::any_of(bug.members, [this](size_t index) { return is_matched_[index]; });
  }

  void match(BugInView& bug) {
    bug.is_paired = true;
    for (const size_t index : bug.members) {
      is_matched_[index] = true;
    }
  }

  const std::vector<bool>& is_matched() const { return is_matched_; }

 private:
  static BugInView bug_of(const Finding& finding, uint64_t identity) {
    const uint64_t fingerprint = fingerprint_of(finding);
    const uint64_t details = hash_of_details(finding);
    return {.keys = {{{fingerprint, details, identity},
                      {fingerprint, details},
                      {fingerprint, identity},
                      {fingerprint}}}};
  }

  std::span<const Finding> findings_;
  std::vector<bool> is_matched_;
};

class BaselineMatcher {
 public:
  BaselineMatcher(std::span<const Finding> current, std::span<const Finding> baseline)
      : current_(current), baseline_(baseline) {}

  // Pairs the bugs that are still without a counterpart, one with one.
  void pair_up(View of_baseline, View of_current) {
    std::vector<BugInView> old_bugs = baseline_.bugs(of_baseline, /*with_matched=*/true);
    if (old_bugs.empty()) {
      return;
    }
    // The other paths of a bug that was matched are not gone, and excuse nothing more.
    for (BugInView& bug : old_bugs) {
      if (baseline_.has_match(bug)) {
        baseline_.match(bug);
      }
    }
    std::vector<BugInView> new_bugs = current_.bugs(of_current, /*with_matched=*/false);
    for (size_t key = 0; key < old_bugs.front().keys.size(); ++key) {
      pair_by_key(old_bugs, new_bugs, key);
    }
  }

  BaselineComparison result() const {
    const auto gone =
        std::count(baseline_.is_matched().begin(), baseline_.is_matched().end(), false);
    return {current_.is_matched(), static_cast<size_t>(gone)};
  }

 private:
  void pair_by_key(std::vector<BugInView>& old_bugs, std::vector<BugInView>& new_bugs, size_t key) {
    std::multimap<std::array<uint64_t, 3>, BugInView*> unpaired;
    for (BugInView& bug : old_bugs) {
      if (!bug.is_paired) {
        unpaired.emplace(bug.keys[key], &bug);
      }
    }
    for (BugInView& bug : new_bugs) {
      const auto first = unpaired.lower_bound(bug.keys[key]);
      if (!bug.is_paired && first != unpaired.end() && first->first == bug.keys[key]) {
        current_.match(bug);
        baseline_.match(*first->second);
        unpaired.erase(first);
      }
    }
  }

  ComparedReport current_;
  ComparedReport baseline_;
};

}  // namespace

BaselineComparison compare_with_baseline(std::span<const Finding> current,
                                         std::span<const Finding> baseline) {
  BaselineMatcher matcher(current, baseline);
  matcher.pair_up(if_grouped, if_grouped);
  matcher.pair_up(if_ungrouped, by_whole_stack);
  matcher.pair_up(if_lacking_line, before_it_gained_line);
  matcher.pair_up(before_it_gained_line, if_lacking_line);
  matcher.pair_up(if_ungrouped_by_allocation, by_allocation);
  return matcher.result();
}

}  // namespace vkstale

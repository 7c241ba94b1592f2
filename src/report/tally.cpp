#include "report/tally.hpp"

#include <sched.h>

#include "base/saturating.hpp"

namespace vkstale {

void Tally::count(Activity activity, uint64_t amount) {
  Stripe& stripe = stripes_[static_cast<size_t>(sched_getcpu()) % stripes_.size()];
  stripe.counts[static_cast<size_t>(activity)].fetch_add(amount, std::memory_order_relaxed);
}

uint64_t Tally::total(Activity activity) const {
  uint64_t sum = 0;
  for (const Stripe& stripe : stripes_) {
    sum = saturating_add(sum, stripe.counts[static_cast<size_t>(activity)]);
  }
  return sum;
}

// True if the path is new. One bug with endless paths must leave room for the paths of others.
bool Tally::count_path(Slot& slot, uint64_t path) {
  if (slot.path_count >= kMaxPaths && paths_.total(path) == 0) {
    return false;
  }
  const bool is_new = paths_.count(path);
  if (is_new) {
    ++slot.path_count;
  }
  return is_new;
}

Tally::Novelty Tally::count(FindingKind kind, Identity identity) {
  KindTable& table = tables_[static_cast<size_t>(kind)];
  for (Slot& slot : table.slots) {
    uint64_t owner = slot.identity;
    const bool claimed = owner == 0 && slot.identity.compare_exchange_strong(owner, identity.bug);
    if (claimed || owner == identity.bug) {
      ++slot.count;
      const Novelty of_path =
          count_path(slot, identity.path) ? Novelty::kNewPath : Novelty::kRepeat;
      return claimed ? Novelty::kNew : of_path;
    }
  }
  return table.past_limit++ == 0 ? Novelty::kFirstPastLimit : Novelty::kRepeat;
}

uint64_t Tally::total(FindingKind kind, uint64_t bug) const {
  for (const Slot& slot : tables_[static_cast<size_t>(kind)].slots) {
    if (slot.identity == bug) {
      return slot.count;
    }
  }
  return 0;
}

uint64_t Tally::total(FindingKind kind) const {
  const KindTable& table = tables_[static_cast<size_t>(kind)];
  uint64_t sum = table.past_limit;
  for (const Slot& slot : table.slots) {
    sum = saturating_add(sum, slot.count);
  }
  return sum;
}

}  // namespace vkstale

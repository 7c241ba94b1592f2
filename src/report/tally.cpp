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

Tally::Novelty Tally::count(FindingKind kind, uint64_t identity) {
  KindTable& table = tables_[static_cast<size_t>(kind)];
  for (Slot& slot : table.slots) {
    uint64_t owner = slot.identity;
    const bool claimed = owner == 0 && slot.identity.compare_exchange_strong(owner, identity);
    if (claimed || owner == identity) {
      ++slot.count;
      return claimed ? Novelty::kNew : Novelty::kRepeat;
    }
  }
  return table.past_limit++ == 0 ? Novelty::kFirstPastLimit : Novelty::kRepeat;
}

uint64_t Tally::total(FindingKind kind, uint64_t identity) const {
  for (const Slot& slot : tables_[static_cast<size_t>(kind)].slots) {
    if (slot.identity == identity) {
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

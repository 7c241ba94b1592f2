#include "watch/guard.hpp"

#include <sys/mman.h>

#include "report/reporter.hpp"

namespace vkstale {
namespace {

// Each run of guarded pages costs two of the process's 65,530 kernel mappings.
constexpr int64_t kRunsToStopRaising = 4096;
constexpr int64_t kRunsToStartDropping = 6144;
// Of one guard. They split its raised runs further.
constexpr int kMostReadableRuns = 4;

// Enough to read each word of a page twice, or to write it once.
int steps_in_a_page() {
  return static_cast<int>(2 * page_words() + 64);
}
constexpr int kCostOfAWrite = 2;

constexpr int kReadAndWrite = PROT_READ | PROT_WRITE;

GuardRegistry& registry() {
  return GuardRegistry::get();
}

}  // namespace

void GuardOwner::earn_steps(Budget budget, int64_t steps) {
  std::atomic<int>& left = steps_[static_cast<size_t>(budget)];
  left = static_cast<int>(std::min<int64_t>(kMostSteps[static_cast<size_t>(budget)], left + steps));
}

bool GuardOwner::spend_step(Budget budget, bool reading) {
  std::atomic<int>& steps = steps_[static_cast<size_t>(budget)];
  // Most of the allowance is kept for reads.
  const int most = kMostSteps[static_cast<size_t>(budget)];
  if (steps <= (reading ? 0 : most - most / 8)) {
    return false;
  }
  --steps;
  return true;
}

Guard::Guard(const Target& target)
    : target_(target),
      pages_(pages_touching(target.mapped)),
      raised_(pages_.end),
      for_cache_(pages_.end),
      traps_(pages_.end),
      traps_by_purpose_{PageSet(pages_.end), PageSet(pages_.end), PageSet(pages_.end)},
      readable_(pages_.end),
      parked_tables_(target.origin, pages_.end),
      states_(heap()) {
  const SignalSafeLock held(registry().lock);
  registry().add(*this);
}

Guard::~Guard() {
  const SignalSafeLock held(registry().lock);
  drop_locked(pages_);
  if (special_pages_ != 0) {
    set_protection(pages_, kReadAndWrite);  // The addresses may serve another allocation.
  }
  registry().remove(*this);
}

ByteRange Guard::addresses() const {
  const ByteRange bytes = bytes_of(pages_);
  return ByteRange::sized(address_of(target_.origin) + bytes.begin, bytes.size());
}

ByteRange Guard::bytes_at(ByteRange addresses) const {
  const ByteRange inside = addresses.intersect(this->addresses());
  return ByteRange::sized(inside.begin - address_of(target_.origin), inside.size());
}

void Guard::raise(PageRange pages) {
  const SignalSafeLock held(registry().lock);
  raise_locked(pages, false);
  raise_for_cache(pages);
}

// A writer that meets the guard waits in the fault handler, for the lock that is held here.
void Guard::raise_around(PageRange pages, FunctionRef<void(Writers)> poison) {
  const SignalSafeLock held(registry().lock);
  const bool is_plain = special_pages_ == 0;
  // Protecting them once more closes any page that is open for a single step.
  const bool shut = raise_locked(pages, target_.may_park_tables && is_plain) && is_plain &&
                    pages_.contains(pages) && protect(pages, Access::kShut);
  raise_for_cache(pages);
  poison(shut ? Writers::kNone : Writers::kPossible);
}

void Guard::raise_for_cache(PageRange pages) {
  raised_.for_each_run(pages.intersect(pages_), [this](PageRange run) { for_cache_.insert(run); });
}

void Guard::set_traps(Trap purpose, const PageSet& pages, const PageMasks* bytes) {
  const SignalSafeLock held(registry().lock);
  trapped_bytes_ = bytes;
  PageSet& own = traps_for(purpose);
  own.for_each_run(pages_, [&](PageRange run) {
    pages.for_each_gap(run, [&](PageRange unwanted) { lift_locked(purpose, unwanted); });
  });
  pages.for_each_run(pages_, [&](PageRange run) {
    own.for_each_gap(run, [&](PageRange wanted) {
      if (raise_locked(wanted, false)) {
        own.insert(wanted);
        traps_.insert(wanted);
      }
    });
  });
}

void Guard::lift_traps(Trap purpose, PageRange pages) {
  const SignalSafeLock held(registry().lock);
  traps_for(purpose).for_each_run(pages.intersect(pages_),
                                  [&](PageRange run) { lift_locked(purpose, run); });
  trapped_bytes_ = traps_.first_run(pages_).empty() ? nullptr : trapped_bytes_;
}

void Guard::lift_locked(Trap purpose, PageRange pages) {
  traps_for(purpose).erase(pages);
  traps_.erase(pages);
  for (const PageSet& others : traps_by_purpose_) {
    others.for_each_run(pages, [this](PageRange run) { traps_.insert(run); });
  }
  traps_.for_each_gap(pages, [this](PageRange untrapped) {
    for_cache_.for_each_gap(untrapped, [this](PageRange gap) { drop_locked(gap); });
  });
}

bool Guard::has_kept_trap(Trap purpose, uint64_t page) const {
  const SignalSafeLock held(registry().lock);
  return pages_.contains(page) && is_shut(page) && states_[page].shut_in_period < period_ &&
         traps_by_purpose_[static_cast<size_t>(purpose)].contains(page);
}

void Guard::start_period() {
  const SignalSafeLock held(registry().lock);
  ++period_;
}

std::bitset<kTrapPurposes> Guard::traps_among(PageRange pages) const {
  std::bitset<kTrapPurposes> found;
  for (size_t purpose = 0; purpose < kTrapPurposes; ++purpose) {
    found[purpose] = !traps_by_purpose_[purpose].first_run(pages).empty();
  }
  return found;
}

ByteRange Guard::trapped_among(ByteRange bytes) const {
  const uint64_t page = bytes.begin / page_size();
  if (bytes.empty() || !traps_.contains(page)) {
    return {};
  }
  if (trapped_bytes_ == nullptr) {
    return bytes;
  }
  const auto mask = trapped_bytes_->find(page);
  return mask != trapped_bytes_->end() ? mask->second.within(page, bytes) : ByteRange{};
}

bool Guard::raise_locked(PageRange pages, bool park_tables) {
  pages = pages.intersect(pages_);
  if (pages.empty()) {
    return false;
  }
  if (registry().raised_runs >= kRunsToStopRaising) {
    if (!raised_.first_gap(pages).empty()) {
      reporter::count(Gap::kGuardsSpent);
    }
    return false;
  }
  states_.resize(pages_.end);
  for (uint64_t page = pages.begin; page < pages.end; ++page) {
    states_[page].steps_taken = 0;
  }

  const int64_t runs_before = runs_near(pages);
  bool failed = false;
  raised_.for_each_gap(pages, [&](PageRange gap) {
    if (park_tables) {
      parked_tables_.park(gap);
    }
    failed = !protect(gap, Access::kShut) || failed;
  });
  readable_.for_each_run(pages,
                         [&](PageRange run) { failed = !protect(run, Access::kShut) || failed; });
  readable_.erase(pages);
  raised_.insert(pages);
  any_raised_ = true;
  registry().raised_runs += runs_near(pages) - runs_before;
  if (failed) {
    reporter::count(Gap::kGuardsSpent);
    drop_locked(pages_);
  }
  return !failed;
}

void Guard::drop(PageRange pages) {
  if (any_raised_) {
    const SignalSafeLock held(registry().lock);
    pages = pages.intersect(pages_);
    for_cache_.erase(pages);
    traps_.for_each_gap(pages, [this](PageRange gap) { drop_locked(gap); });
  }
}

// Stale words remain in the pages that are still raised. Where a system call could not get past
// the guard, one that uses the invalidated bytes beside them matters more.
void Guard::after_invalidate(PageRange pages) {
  if (any_raised_ && registry().has_unseen_calls) {
    const SignalSafeLock held(registry().lock);
    if (!for_cache_.first_run(pages.intersect(pages_)).empty()) {
      reporter::count(Gap::kSystemCall);
      drop_locked(pages);
    }
  }
}

void Guard::drop_locked(PageRange pages) {
  pages = pages.intersect(pages_);
  if (raised_.first_run(pages).empty()) {
    return;
  }
  // Dropping the middle of a run makes two. Dropping everything never needs another mapping.
  if (pages != pages_ &&
      (registry().raised_runs >= kRunsToStartDropping || !protect(pages, Access::kOpen))) {
    reporter::count(Gap::kGuardsSpent);
    pages = pages_;
  }
  if (pages == pages_) {
    protect(pages, Access::kOpen);
  }
  const int64_t runs_before = runs_near(pages);
  raised_.erase(pages);
  readable_.erase(pages);
  for_cache_.erase(pages);
  traps_.erase(pages);
  for (PageSet& traps : traps_by_purpose_) {
    traps.erase(pages);
  }
  registry().raised_runs += runs_near(pages) - runs_before;
  ++registry().openings;
  any_raised_ = !raised_.first_run(pages_).empty();
}

std::optional<ByteRange> Guard::try_find_wrong(ByteRange bytes) const {
  if (bytes.empty() || !for_cache_.contains(bytes.begin / page_size())) {
    return ByteRange{};
  }
  return target_.side == Side::kHost ? target_.cache->try_find_poison(bytes)
                                     : target_.cache->try_find_unflushed(bytes);
}

bool Guard::is_only_for_writes(uint64_t page) const {
  const std::bitset<kTrapPurposes> traps = traps_among(PageRange::sized(page, 1));
  return !for_cache_.contains(page) && traps.count() == 1 &&
         traps[static_cast<size_t>(Trap::kWriteOrigin)];
}

bool Guard::open_for_reading(uint64_t page) {
  if (special_pages_ != 0) {
    return false;
  }
  int runs = 0;
  readable_.for_each_run(pages_, [&](PageRange) { ++runs; });
  if (runs >= kMostReadableRuns) {
    readable_.for_each_run(pages_, [this](PageRange run) { protect(run, Access::kShut); });
    readable_.clear();
  }
  PageRange run = PageRange::sized(page, 1);
  while (run.end < pages_.end && run.size() < table_pages() && is_only_for_writes(run.end)) {
    ++run.end;
  }
  readable_.insert(run);
  return set_protection(run, PROT_READ);
}

bool Guard::open(uint64_t page) {
  return protect(PageRange::sized(page, 1), Access::kOpen);
}

void Guard::close(uint64_t page) {
  if (is_shut(page)) {
    protect(PageRange::sized(page, 1), Access::kShut);
  }
}

bool Guard::spend_step(uint64_t page, bool reading) {
  using enum GuardOwner::Budget;
  const bool is_host = target_.side == Side::kHost;
  if (is_host && !for_cache_.contains(page)) {
    return true;  // The owner has heard of this access, and has left its trap.
  }
  uint16_t& steps = states_[page].steps_taken;
  steps += reading ? 1 : kCostOfAWrite;
  const auto budget = is_host                     ? kHostReads
                      : for_cache_.contains(page) ? kEngineReads
                                                  : kEngineTraps;
  // A few pages must not use up what the later ones need.
  const int most = budget == kEngineTraps
                       ? std::min(steps_in_a_page(), target_.owner.steps_left(budget))
                       : steps_in_a_page();
  return steps <= most && target_.owner.spend_step(budget, reading);
}

void Guard::lend(PageRange pages) {
  change_states(pages, [](PageState& state) { ++state.loans; });
  raised_.for_each_run(pages, [this](PageRange run) {
    if (!protect(run, Access::kOpen)) {
      drop_locked(run);
    }
    ++registry().openings;
  });
}

void Guard::take_back(PageRange pages) {
  change_states(pages, [](PageState& state) { state.loans -= state.loans != 0 ? 1 : 0; });
  raised_.for_each_run(pages, [this](PageRange run) { protect(run, Access::kShut); });
}

void Guard::note_protection(PageRange pages, int protection) {
  const auto changed =
      static_cast<uint8_t>((protection & (kReadAndWrite | PROT_EXEC)) ^ kReadAndWrite);
  change_states(pages, [&](PageState& state) { state.changed_protection = changed; });
  raised_.for_each_run(pages, [this](PageRange run) { protect(run, Access::kShut); });
}

int Guard::program_protection(uint64_t page) const {
  return special_pages_ != 0 ? kReadAndWrite ^ states_[page].changed_protection : kReadAndWrite;
}

void Guard::change_states(PageRange pages, FunctionRef<void(PageState&)> change) {
  try {
    states_.resize(pages_.end);
  } catch (const std::bad_alloc&) {
    return;  // Then no page has been raised either.
  }
  for (uint64_t page = pages.begin; page < pages.end; ++page) {
    special_pages_ -= states_[page].is_special() ? 1 : 0;
    change(states_[page]);
    special_pages_ += states_[page].is_special() ? 1 : 0;
  }
}

bool Guard::protect(PageRange pages, Access access) {
  for (uint64_t page = pages.begin; page < pages.end; ++page) {
    states_[page].shut_in_period = access == Access::kShut ? period_ : kStillOpen;
  }
  if (special_pages_ == 0) {
    return set_protection(pages, access == Access::kShut ? PROT_NONE : kReadAndWrite);
  }
  const auto wanted = [&](uint64_t page) {
    return access == Access::kShut && states_[page].loans == 0 ? PROT_NONE
                                                               : program_protection(page);
  };
  bool succeeded = true;
  while (!pages.empty()) {
    PageRange run = PageRange::sized(pages.begin, 1);
    while (run.end < pages.end && wanted(run.end) == wanted(run.begin)) {
      ++run.end;
    }
    succeeded = set_protection(run, wanted(run.begin)) && succeeded;
    pages.begin = run.end;
  }
  return succeeded;
}

bool Guard::set_protection(PageRange pages, int protection) {
  if (protection != PROT_NONE) {
    parked_tables_.put_back(pages);
  }
  const ByteRange bytes = bytes_of(pages);
  return arch::raw_system_call(SYS_mprotect, address_of(target_.origin) + bytes.begin, bytes.size(),
                               protection) == 0;
}

// The runs that lie in `pages` or touch them.
int64_t Guard::runs_near(PageRange pages) const {
  const PageRange near{std::max<uint64_t>(pages.begin, 1) - 1, pages.end + 1};
  int64_t runs = 0;
  raised_.for_each_run(near.intersect(pages_), [&](PageRange) { ++runs; });
  return runs;
}

}  // namespace vkstale

#include "watch/guard.hpp"

#include <pthread.h>
#include <sys/mman.h>

#include <map>

namespace vkstale {
namespace {

// Each run of guarded pages costs two of the process's 65,530 kernel mappings.
constexpr int64_t kRunsToStopRaising = 4096;
constexpr int64_t kRunsToStartDropping = 6144;

// Enough to read each word of a page twice. A write tells nothing, and is soon given up on.
constexpr int kStepsInAPage = 2 * kPageWords + 64;
constexpr int kCostOfAWrite = 32;
constexpr int kStepsEarned = 64;

struct Registry {
  SpinLock lock;
  std::pmr::map<uintptr_t, Guard*> guards{heap()};  // By first address.
  int64_t runs = 0;
  uint64_t drops = 0;
};

Registry& registry() {
  static auto& instance = []() -> Registry& {
    // A child inherits the guards, and must not inherit the lock as held by a thread it lacks.
    pthread_atfork(nullptr, nullptr, [] { registry().lock.unlock(); });
    return *new Registry;
  }();
  return instance;
}

}  // namespace

void GuardOwner::earn_steps(Side side) {
  std::atomic<int>& steps = steps_[static_cast<size_t>(side)];
  steps = std::min(kMostSteps, steps + kStepsEarned);
}

bool GuardOwner::spend_step(Side side, bool reading) {
  std::atomic<int>& steps = steps_[static_cast<size_t>(side)];
  // Most of the allowance is kept for reads.
  if (steps <= (reading ? 0 : kMostSteps - kMostSteps / 32)) {
    return false;
  }
  --steps;
  return true;
}

Guard::Guard(const Target& target)
    : target_(target),
      raised_(target.pages.end),
      shelf_(target.origin, target.pages.end),
      steps_taken_(heap()) {
  const SignalSafeLock held(lock());
  registry().guards.emplace(addresses().begin, this);
}

Guard::~Guard() {
  const SignalSafeLock held(lock());
  drop_locked(target_.pages);
  registry().guards.erase(addresses().begin);
}

SpinLock& Guard::lock() {
  return registry().lock;
}

uint64_t Guard::drops() {
  return registry().drops;
}

Guard* Guard::covering(uintptr_t address) {
  const auto after = registry().guards.upper_bound(address);
  if (after == registry().guards.begin()) {
    return nullptr;
  }
  Guard* guard = std::prev(after)->second;
  return guard->addresses().contains(address) ? guard : nullptr;
}

ByteRange Guard::addresses() const {
  const ByteRange bytes = bytes_of(target_.pages);
  return ByteRange::sized(reinterpret_cast<uintptr_t>(target_.origin) + bytes.begin, bytes.size());
}

void Guard::raise(PageRange pages) {
  const SignalSafeLock held(lock());
  raise_locked(pages, false);
}

// A writer that meets the guard waits in the fault handler, for the lock that is held here.
void Guard::raise_around(PageRange pages, FunctionRef<void(Writers)> poison) {
  const SignalSafeLock held(lock());
  // Protecting them once more closes any page that is open for a single step.
  const bool shut = raise_locked(pages, target_.may_shelve) && target_.pages.contains(pages) &&
                    protect(pages, PROT_NONE);
  poison(shut ? Writers::kNone : Writers::kPossible);
}

bool Guard::raise_locked(PageRange pages, bool shelve) {
  pages = pages.intersect(target_.pages);
  if (pages.empty() || registry().runs >= kRunsToStopRaising) {
    return false;
  }
  steps_taken_.resize(target_.pages.end);
  std::fill_n(&steps_taken_[pages.begin], pages.size(), 0);

  const int64_t runs_before = runs_near(pages);
  bool failed = false;
  raised_.for_each_gap(pages, [&](PageRange gap) {
    if (shelve) {
      shelf_.take(gap);
    }
    failed = !protect(gap, PROT_NONE) || failed;
  });
  raised_.insert(pages);
  any_raised_ = true;
  registry().runs += runs_near(pages) - runs_before;
  if (failed) {
    drop_locked(target_.pages);
  }
  return !failed;
}

void Guard::drop(PageRange pages) {
  if (any_raised_) {
    const SignalSafeLock held(lock());
    drop_locked(pages);
  }
}

void Guard::drop_locked(PageRange pages) {
  pages = pages.intersect(target_.pages);
  if (raised_.first_run(pages).empty()) {
    return;
  }
  // Dropping the middle of a run makes two. Dropping everything never needs another mapping.
  if (registry().runs >= kRunsToStartDropping || !protect(pages, PROT_READ | PROT_WRITE)) {
    pages = target_.pages;
    protect(pages, PROT_READ | PROT_WRITE);
  }
  const int64_t runs_before = runs_near(pages);
  raised_.erase(pages);
  registry().runs += runs_near(pages) - runs_before;
  ++registry().drops;
  any_raised_ = !raised_.first_run(target_.pages).empty();
}

bool Guard::open(uint64_t page) {
  return protect(PageRange::sized(page, 1), PROT_READ | PROT_WRITE);
}

void Guard::close(uint64_t page) {
  if (is_raised(page)) {
    protect(PageRange::sized(page, 1), PROT_NONE);
  }
}

bool Guard::spend_step(uint64_t page, bool reading) {
  steps_taken_[page] += reading ? 1 : kCostOfAWrite;
  return steps_taken_[page] <= kStepsInAPage && target_.owner.spend_step(target_.side, reading);
}

bool Guard::protect(PageRange pages, int protection) {
  if (protection != PROT_NONE) {
    shelf_.put_back(pages);
  }
  const ByteRange bytes = bytes_of(pages);
  return mprotect(target_.origin + bytes.begin, bytes.size(), protection) == 0;
}

// The runs that lie in `pages` or touch them.
int64_t Guard::runs_near(PageRange pages) const {
  const PageRange near{std::max<uint64_t>(pages.begin, 1) - 1, pages.end + 1};
  int64_t runs = 0;
  raised_.for_each_run(near.intersect(target_.pages), [&](PageRange) { ++runs; });
  return runs;
}

}  // namespace vkstale

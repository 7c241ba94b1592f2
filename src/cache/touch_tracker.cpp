#include "cache/touch_tracker.hpp"

#include <sys/mman.h>

#include <utility>

#include "base/heap.hpp"

namespace vkstale {
namespace {

constexpr int kFirstPatience = 2;
constexpr int kMostPatience = 128;
constexpr std::chrono::seconds kLongPause(10);
// Comparing so many costs less than asking the kernel about them.
constexpr uint64_t kMostPagesNotWorthAsking = 8;
constexpr uint64_t kMostPagesOfSmallHeat = 4096;

}  // namespace

TouchTracker::TouchTracker(std::byte* base, uint64_t pages)
    : base_(base),
      sparse_heat_(pages > kMostPagesOfSmallHeat ? Mapping::anonymous(pages * sizeof(Heat))
                                                 : Mapping()),
      small_heat_(sparse_heat_ ? 0 : pages, heap()),
      assumed_(pages),
      swap_mark_(PageTables::swap_mark()),
      last_sweep_(std::chrono::steady_clock::now()),
      present_(heap()),
      cold_(heap()) {}

void TouchTracker::sweep(PageTables& tables, PageRange pages, uint64_t swap_mark, Visit visit,
                         Users users) {
  if (may_have_been_reclaimed(swap_mark) || !find_present(tables, pages, users)) {
    fault_mark_.reset();
    assume_touched(pages);
    visit_assumed(visit, [](PageRange) {});
    return;
  }

  // Drop first and visit afterwards. A write before the drop is seen by this visit, and one after
  // it makes the page present for the next sweep.
  choose_cold_pages(pages);
  for (const PageRange run : cold_) {
    madvise(base_ + bytes_of(run).begin, bytes_of(run).size(), MADV_DONTNEED);
    fault_mark_.reset();
  }

  const auto keep_hot = [this](PageRange changed) {
    for (uint64_t page = changed.begin; page < changed.end; ++page) {
      heat(page).idle_sweeps = 0;
    }
  };
  for (const PageRange run : present_) {
    visit(run, keep_hot);
    assumed_.erase(run);
  }
  visit_assumed(visit, keep_hot);
}

bool TouchTracker::find_present(PageTables& tables, PageRange pages, Users users) {
  const std::optional<uint64_t> mark =
      users == Users::kAreIdle ? tables.fault_mark() : std::nullopt;
  const bool is_known = mark && mark == fault_mark_ && pages == swept_;
  fault_mark_ = mark;
  swept_ = pages;
  if (is_known) {
    return true;
  }
  present_.clear();
  return tables.find_present(base_, pages, present_);
}

void TouchTracker::visit_assumed(Visit visit, KeepHot keep_hot) {
  assumed_.for_each_run(assumed_hull_, [&](PageRange run) { visit(run, keep_hot); });
  assumed_.erase(std::exchange(assumed_hull_, {}));
}

PageRange TouchTracker::before_unmap(PageTables& tables, PageRange pages) {
  if (pages.size() <= kMostPagesNotWorthAsking) {
    assume_touched(pages);
    return pages;
  }
  present_.clear();
  if (may_have_been_reclaimed(PageTables::swap_mark()) ||
      !tables.find_present(base_, pages, present_)) {
    assume_touched(pages);
    return {};
  }
  PageRange longest;
  for (const PageRange run : present_) {
    assume_touched(run);
    longest = run.size() > longest.size() ? run : longest;
  }
  return longest;
}

void TouchTracker::assume_touched(PageRange pages) {
  assumed_.insert(pages);
  assumed_hull_ = assumed_hull_.hull(pages);
}

// The kernel also drops pages from the page tables: when it swaps, and where it is set to reclaim
// pages that have lain idle for long (DAMON waits two minutes by default).
bool TouchTracker::may_have_been_reclaimed(uint64_t swap_mark) {
  const auto now = std::chrono::steady_clock::now();
  const bool paused = now - std::exchange(last_sweep_, now) > kLongPause;
  return std::exchange(swap_mark_, swap_mark) != swap_mark || paused;
}

// Ages a present page by one sweep. True if it is to be dropped.
bool TouchTracker::grow_idle(uint64_t page) {
  Heat& state = heat(page);
  if (state.patience == 0) {
    // A page that comes straight back was dropped too soon.
    const bool came_back = static_cast<uint8_t>(clock_ - state.dropped_at) <= kMostPatience / 8;
    const int patience = came_back ? 4 * state.last_patience : 0;
    state.patience = std::clamp(patience, kFirstPatience, kMostPatience);
    state.idle_sweeps = 0;
  }
  if (state.idle_sweeps++ < state.patience) {
    return false;
  }
  state.last_patience = std::exchange(state.patience, 0);
  state.dropped_at = clock_;
  return true;
}

// Fills cold_, and adds to present_ whatever is dropped without having been seen present.
void TouchTracker::choose_cold_pages(PageRange pages) {
  ++clock_;
  cold_.clear();
  for (const PageRange run : present_) {
    for (uint64_t page = run.begin; page < run.end; ++page) {
      if (grow_idle(page)) {
        append_run(cold_, PageRange::sized(page, 1));
      }
    }
  }

  // The kernel frees a page table only if one call drops all of it, and an empty table still takes
  // microseconds to scan. So a run that is alone in its tables grows to their edges.
  const uint64_t skew = reinterpret_cast<uintptr_t>(base_) / page_size() % table_pages();
  auto hot = present_.begin();
  for (PageRange& run : cold_) {
    hot = std::find_if(hot, present_.end(), [&](PageRange other) { return other.end >= run.end; });
    const uint64_t before = hot == present_.begin() ? pages.begin : std::prev(hot)->end;
    const uint64_t after = std::next(hot) == present_.end() ? pages.end : std::next(hot)->begin;
    const uint64_t table_begin = std::max(align_down(run.begin + skew, table_pages()), skew) - skew;
    const uint64_t table_end = align_up(run.end + skew, table_pages()) - skew;
    if (run.begin == hot->begin && before <= table_begin) {
      run.begin = hot->begin = table_begin;
    }
    if (run.end == hot->end && table_end <= after) {
      run.end = hot->end = table_end;
    }
  }
}

}  // namespace vkstale

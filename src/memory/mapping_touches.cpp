#include "memory/mapping_touches.hpp"

namespace vkstale {
namespace {

// Pages that were made present in advance look touched ever after. So now and then a map starts
// with none, which shows what the program really uses.
constexpr uint32_t kMapsBetweenFreshStarts = 8;

}  // namespace

PageRange MappingTouches::after_map(std::byte* origin, PageRange pages) {
  tracker_.after_map(origin);
  mapped_ = pages;
  is_idle_ = false;
  return ++maps_ % kMapsBetweenFreshStarts != 0 ? last_touched_.intersect(pages) : PageRange{};
}

void MappingTouches::before_unmap(PageTables& tables) {
  if (!mapped_.empty()) {
    last_touched_ = tracker_.before_unmap(tables, std::exchange(mapped_, {}));
    is_idle_ = false;
  }
}

void MappingTouches::assume_touched(PageRange pages) {
  tracker_.assume_touched(pages);
  is_idle_ = false;
}

void MappingTouches::assume_always_touched() {
  is_always_touched_ = true;
  is_idle_ = false;
}

void MappingTouches::sweep(PageTables& tables, uint64_t swap_mark, TouchTracker::Visit visit) {
  if (is_always_touched_) {
    tracker_.assume_touched(all_);
  }
  is_idle_ = true;
  tracker_.sweep(tables, mapped_, swap_mark, [&](PageRange run, TouchTracker::KeepHot keep_hot) {
    is_idle_ = false;
    visit(run, keep_hot);
  });
}

}  // namespace vkstale

#include "memory/mapping_sweeper.hpp"

namespace vkstale {
namespace {

// Up to this many mappings are all asked about in each sweep.
constexpr size_t kFewMappings = 256;

}  // namespace

void MappingSweeper::add(Allocation& allocation, MappingTouches& touches) {
  const std::lock_guard lock(mutex_);
  dormant_.emplace(&allocation, &touches);
}

void MappingSweeper::remove(Allocation& allocation) {
  const std::lock_guard lock(mutex_);
  active_.erase(&allocation);
  dormant_.erase(&allocation);
}

void MappingSweeper::change(Allocation& allocation,
                            FunctionRef<void(MappingTouches&, PageTables&)> use) {
  const std::lock_guard lock(mutex_);
  active_.insert(dormant_.extract(&allocation));
  if (const auto member = active_.find(&allocation); member != active_.end()) {
    store_.with_page_tables([&](PageTables& tables) { use(*member->second, tables); });
  }
}

void MappingSweeper::sweep(Chunk::Visit visit, Skip skip) {
  const std::lock_guard lock(mutex_);
  if (active_.empty()) {
    return;
  }
  const bool has_few = active_.size() <= kFewMappings;
  const bool skips_idle = !has_few && !budget_.refill();
  const uint64_t swap_mark = PageTables::swap_mark();

  store_.with_page_tables([&](PageTables& tables) {
    for (auto next = active_.begin(); next != active_.end();) {
      const auto member = next++;
      Allocation& allocation = *member->first;
      MappingTouches& touches = *member->second;
      if (touches.is_idle() && skips_idle) {
        skip(allocation);
        continue;
      }
      budget_.spend(touches.is_idle() && !has_few ? 1 : 0);
      touches.sweep(tables, swap_mark, [&](PageRange pages, TouchTracker::KeepHot keep_hot) {
        visit(allocation, pages, keep_hot);
      });
      if (!touches.has_mapping()) {
        dormant_.insert(active_.extract(member));
      }
    }
  });
}

}  // namespace vkstale

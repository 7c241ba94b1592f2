// Which pages of an allocation the program has touched, through mappings that are not a chunk's.
#pragma once

#include "cache/touch_tracker.hpp"

namespace vkstale {

// The backing store's lock covers it.
class MappingTouches {
 public:
  explicit MappingTouches(uint64_t pages) : tracker_(nullptr, pages), all_{0, pages} {}

  // `origin` is where page 0 is, or would be. Gives the pages that the program is likely to touch.
  PageRange after_map(std::byte* origin, PageRange pages);
  void before_unmap(PageTables& tables);

  void assume_touched(PageRange pages);
  // For when the program has a mapping whose page tables we do not look at.
  void assume_always_touched();

  // Whether the last sweep found nothing, and the allocation has not been mapped or unmapped since.
  bool is_idle() const { return is_idle_; }
  bool has_mapping() const { return !mapped_.empty() || is_always_touched_; }

  void sweep(PageTables& tables, uint64_t swap_mark, TouchTracker::Visit visit);

 private:
  TouchTracker tracker_;
  PageRange all_;
  PageRange mapped_;
  PageRange last_touched_;
  uint32_t maps_ = 0;
  bool is_idle_ = false;
  bool is_always_touched_ = false;
};

}  // namespace vkstale

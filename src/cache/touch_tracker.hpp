// Finds the pages of a mapping that anyone touched, without signals or privilege.
//
// A touched page is present in the page tables. Comparing it costs about a fiftieth of a fault on
// it, so a page stays present, and is looked at in each sweep, while it keeps changing. When it has
// been idle for long enough it is dropped from the page tables, and costs nothing until the next
// touch brings it back.
#pragma once

#include <chrono>
#include <vector>

#include "base/function_ref.hpp"
#include "base/mapping.hpp"
#include "cache/page_set.hpp"
#include "cache/page_tables.hpp"

namespace vkstale {

// Whether anyone may be in the middle of touching a mapping. If not, and the process has had no
// page fault since the last sweep, the page tables need not be read again.
enum class Users { kMayBeBusy, kAreIdle };

class TouchTracker {
 public:
  // Tells the tracker that some of the pages being visited had changed.
  using KeepHot = FunctionRef<void(PageRange)>;
  using Visit = FunctionRef<void(PageRange, KeepHot)>;

  // The mapping must be a shared one, so that dropping a page loses nothing.
  TouchTracker(std::byte* base, uint64_t pages);

  // Visits at least every page of `pages` that was touched since the last sweep began, and all that
  // are assumed to have been.
  void sweep(PageTables& tables, PageRange pages, uint64_t swap_mark, Visit visit,
             Users users = Users::kMayBeBusy);

  // Makes the next sweep visit `pages`, for when the page tables cannot be trusted to show them.
  void assume_touched(PageRange pages);

  // For pages that are mapped again and again, each time at another address. Call before_unmap()
  // while the page tables still show the touches. It gives the longest run that may be touched.
  void after_map(std::byte* base) { base_ = base; }
  PageRange before_unmap(PageTables& tables, PageRange pages);

 private:
  struct Heat {
    uint8_t idle_sweeps;
    uint8_t patience;  // How many idle sweeps it takes to drop the page. 0 while it is dropped.
    uint8_t last_patience;
    uint8_t dropped_at;
  };

  Heat& heat(uint64_t page) {
    return sparse_heat_ ? reinterpret_cast<Heat*>(sparse_heat_.data())[page] : small_heat_[page];
  }
  bool find_present(PageTables& tables, PageRange pages, Users users);
  void visit_assumed(Visit visit, KeepHot keep_hot);
  bool may_have_been_reclaimed(uint64_t swap_mark);
  bool grow_idle(uint64_t page);
  void choose_cold_pages(PageRange pages);

  std::byte* base_;
  // One of these two is used. A small table is not worth a kernel mapping.
  Mapping sparse_heat_;
  std::pmr::vector<Heat> small_heat_;
  PageSet assumed_;
  PageRange assumed_hull_;
  uint8_t clock_ = 0;
  uint64_t swap_mark_;
  std::chrono::steady_clock::time_point last_sweep_;
  PageRange swept_;
  std::pmr::vector<PageRange> present_;  // Of those.
  std::optional<uint64_t> fault_mark_;   // From before `present_` was read, while that still holds.
  std::pmr::vector<PageRange> cold_;
};

}  // namespace vkstale

#pragma once

#include <map>
#include <optional>
#include <set>

#include "base/heap.hpp"
#include "base/range.hpp"

namespace vkstale {

// Hands out runs of pages, best fit, and joins them up again when they come back.
class FreeList {
 public:
  explicit FreeList(uint64_t pages) { add({0, pages}); }

  // The run starts at a multiple of `alignment`.
  std::optional<PageRange> take(uint64_t pages, uint64_t alignment) {
    // The best fit may start well. One that is longer by the alignment always has room.
    for (const uint64_t least : {pages, pages + alignment - 1}) {
      const auto best = by_size_.lower_bound({least, 0});
      if (best == by_size_.end()) {
        break;
      }
      const PageRange run = PageRange::sized(best->second, best->first);
      const PageRange taken = PageRange::sized(align_up(run.begin, alignment), pages);
      if (run.contains(taken)) {
        add({taken.end, run.end});
        remove(run);
        add({run.begin, taken.begin});
        return taken;
      }
    }
    return std::nullopt;
  }

  void give_back(PageRange run) {
    if (const auto after = ends_.find(run.end); after != ends_.end()) {
      run.end = after->second;
      remove({after->first, after->second});
    }
    if (auto before = ends_.lower_bound(run.begin);
        before != ends_.begin() && (--before)->second == run.begin) {
      run.begin = before->first;
      remove({before->first, before->second});
    }
    add(run);
  }

 private:
  void add(PageRange run) {
    if (!run.empty()) {
      ends_.emplace(run.begin, run.end);
      by_size_.emplace(run.size(), run.begin);
    }
  }

  void remove(PageRange run) {
    ends_.erase(run.begin);
    by_size_.erase({run.size(), run.begin});
  }

  std::pmr::map<uint64_t, uint64_t> ends_{heap()};  // By first page.
  std::pmr::set<std::pair<uint64_t, uint64_t>> by_size_{heap()};
};

}  // namespace vkstale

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

  std::optional<PageRange> take(uint64_t pages) {
    const auto best = by_size_.lower_bound({pages, 0});
    if (best == by_size_.end()) {
      return std::nullopt;
    }
    const PageRange run = PageRange::sized(best->second, best->first);
    add({run.begin + pages, run.end});
    remove(run);
    return PageRange::sized(run.begin, pages);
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

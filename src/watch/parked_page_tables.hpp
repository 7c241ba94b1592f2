// Makes a guard cheap to lift. Where a hypervisor shadows the page tables, a page whose protection
// went and came back costs a fault at its next use, which is more than all the cache's work on it.
// A whole table that is moved aside before the change, and back after it, stays as good as it was.
#pragma once

#include <vector>

#include "base/heap.hpp"
#include "base/mapping.hpp"

namespace vkstale {

// The page tables that have been moved out of one shared mapping. The mapping shows the same bytes
// without them, but not which pages were touched. All of these need the same lock.
class ParkedPageTables {
 public:
  // `origin` is the address of page 0.
  ParkedPageTables(std::byte* origin, uint64_t pages)
      : origin_(origin), places_(pages / table_pages(), heap()) {}
  ParkedPageTables(const ParkedPageTables&) = delete;

  // Moves out what it can of the tables that lie wholly in `pages`, which are about to be made
  // inaccessible. Before Linux 5.13 that is none. Tables that the program has locked stay.
  void park(PageRange pages);

  // Puts back each table that `pages` touch: accessible if it lies wholly in them, and otherwise
  // inaccessible. Safe in a signal handler.
  void put_back(PageRange pages);

 private:
  std::byte* table_address(uint64_t table) const { return origin_ + table * table_size(); }

  std::byte* origin_;
  std::pmr::vector<std::byte*> places_;  // Where each table is now. Null if it is at home.
};

}  // namespace vkstale

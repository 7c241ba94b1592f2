#pragma once

#include <memory_resource>
#include <optional>
#include <vector>

#include "base/file_descriptor.hpp"
#include "base/mapping.hpp"
#include "options/options.hpp"

namespace vkstale {

// This process's page tables, as far as the kernel will show them.
class PageTables {
 public:
  explicit PageTables(PageTracking wanted);

  // The one that was wanted, or the best after it that works here.
  PageTracking method() const { return method_; }

  // Appends the runs of `pages`, counted from `base`, that are present. False if it cannot tell.
  bool find_present(const std::byte* base, PageRange pages, std::pmr::vector<PageRange>& runs);

  // Changes when the system has swapped. A page that was swapped out has left the page tables.
  static uint64_t swap_mark();

  // Changes when the process has had a page fault, and so may have a page more. A fault is counted
  // only as it ends, and by then other threads may have used its page. Nothing where asking about
  // the pages themselves costs as little.
  std::optional<uint64_t> fault_mark() const;

 private:
  bool scan(const std::byte* base, PageRange pages, std::pmr::vector<PageRange>& runs);
  bool read_entries(const std::byte* base, PageRange pages, std::pmr::vector<PageRange>& runs);

  PageTracking method_;
  FileDescriptor pagemap_;
  std::pmr::vector<uint64_t> entries_;
};

}  // namespace vkstale

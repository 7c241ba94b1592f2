#pragma once

#include "base/mapping.hpp"
#include "cache/page_set.hpp"
#include "cache/words.hpp"

namespace vkstale {

// One copy of an allocation's bytes, in a sparse file, as the driver has it mapped. Merely reading
// a page of such a file would allocate it, so a plane keeps track of which pages exist.
class Plane {
 public:
  Plane(std::byte* data, FilePlace place, uint64_t pages);

  std::byte* data() const { return data_; }
  FilePlace place() const { return place_; }
  PageRange pages() const { return {0, pages_}; }

  // Learns which of `pages` others have touched. Free if all are known to exist, else a few system
  // calls. Unlike the page tables, the file also knows of pages that are swapped out.
  void discover(PageRange pages) {
    if (!existing_.first_gap(pages).empty()) {
      ask_file(pages);
    }
  }

  const PageSet& existing() const { return existing_; }

  // Visits the pages for which read() may give more than zeros.
  template <typename Visit>
  void for_each_run_with_content(PageRange pages, Visit visit) const {
    existing_.for_each_run(pages, [&](PageRange run) { unwiped_.for_each_gap(run, visit); });
  }

  // Zeros for a page that is not known to exist.
  const Word* read(uint64_t page) const {
    return existing_.contains(page) && !unwiped_.contains(page) ? words(page) : kZeros.data();
  }

  // Readies `pages` to be written in one system call, at an eighth of the cost of their faults.
  void prepare(PageRange pages);

  // If `page` is not ready, the pages after it up to `likely_end` are prepared along with it.
  Word* write(uint64_t page, uint64_t likely_end = 0) {
    const bool needs_wiping = unwiped_.contains(page);
    Word* start = overwrite(page, likely_end);
    if (needs_wiping) {
      std::fill_n(start, page_words(), 0);
    }
    return start;
  }

  // The same for a caller that writes all of the page.
  Word* overwrite(uint64_t page, uint64_t likely_end) {
    if (!ready_.contains(page)) {
      prepare({page, std::max(page + 1, likely_end)});
    }
    unwiped_.erase(page);
    return words(page);
  }

  void fill(ByteRange bytes, uint8_t value);

  // Zeroes every page that exists, and keeps it.
  void wipe();
  // The same for the pages that are known to exist, but each is zeroed only when it is next written
  // or its wipe is finished. A page that is overwritten is never zeroed, which saves a pass over
  // memory. Until then read() gives zeros, and other mappings show the old bytes.
  void wipe_lazily();
  void finish_wipe(PageRange pages);
  bool is_wiped() const { return unwiped_.first_run(pages()).empty(); }

 private:
  alignas(
      kBlockSize) static constexpr std::array<Word, arch::kLargestPageSize / kWordSize> kZeros{};

  Word* words(uint64_t page) const { return reinterpret_cast<Word*>(data_ + page * page_size()); }
  void ask_file(PageRange pages);

  std::byte* data_;
  FilePlace place_;
  uint64_t pages_;
  PageSet existing_;
  PageSet ready_;
  PageSet unwiped_;
};

}  // namespace vkstale

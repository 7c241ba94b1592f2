#include "cache/plane.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

namespace vkstale {

Plane::Plane(std::byte* data, FilePlace place, uint64_t pages)
    : data_(data), place_(place), pages_(pages), existing_(pages), ready_(pages), unwiped_(pages) {}

void Plane::ask_file(PageRange pages) {
  const auto seek = [this](uint64_t page, int whence) {
    return lseek(place_.fd, static_cast<off_t>(place_.offset + page * page_size()), whence);
  };

  for (PageRange gap = existing_.first_gap(pages); !gap.empty();) {
    const off_t data = seek(gap.begin, SEEK_DATA);
    if (data < 0) {
      if (errno != ENXIO) {
        existing_.insert(pages);  // The file will not say. This costs memory, and is never wrong.
      }
      return;
    }
    uint64_t next = (data - place_.offset) / page_size();
    if (gap.contains(next)) {
      // Finding a hole walks all the pages before it, which a gap of one page does not need.
      const off_t hole = next + 1 == gap.end ? -1 : seek(next, SEEK_HOLE);
      const uint64_t end = hole <= data ? gap.end : divide_up(hole - place_.offset, page_size());
      existing_.insert({next, std::min(end, pages_)});
      next = end;
    }
    gap = existing_.first_gap({next, pages.end});
  }
}

void Plane::prepare(PageRange pages) {
  ready_.for_each_gap(pages, [this](PageRange gap) {
    // Before Linux 5.14 this fails, and the pages come in by faults.
    madvise(words(gap.begin), gap.size() * page_size(), MADV_POPULATE_WRITE);
  });
  ready_.insert(pages);
  existing_.insert(pages);
}

void Plane::fill(ByteRange bytes, uint8_t value) {
  const PageRange pages = pages_touching(bytes);
  for (uint64_t page = pages.begin; page < pages.end; ++page) {
    write(page, pages.end);
  }
  std::memset(data_ + bytes.begin, value, bytes.size());
}

void Plane::wipe() {
  discover(pages());
  wipe_lazily();
  finish_wipe(pages());
}

void Plane::wipe_lazily() {
  existing_.for_each_run(pages(), [this](PageRange run) { unwiped_.insert(run); });
}

void Plane::finish_wipe(PageRange pages) {
  unwiped_.for_each_run(pages, [this](PageRange run) {
    prepare(run);
    std::memset(words(run.begin), 0, run.size() * page_size());
    unwiped_.erase(run);
  });
}

}  // namespace vkstale

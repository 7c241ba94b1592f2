#include "memory/chunk.hpp"

#include <sys/mman.h>

namespace vkstale {
namespace {

// The order of the copies in a chunk's part of the file.
enum Copy : uint64_t { kDeviceCopy, kBaselineCopy, kViewCopy };

uint64_t bits_size(uint64_t pages) {
  return PageBits::words_for(pages) * sizeof(uint64_t);
}

}  // namespace

Slab::Slab(Chunk& home, uint64_t first_page, uint64_t pages)
    : chunk(home), first(first_page), device(home.plane(kDeviceCopy, first, pages)) {
  if (home.copies() > kBaselineCopy) {
    baseline.emplace(home.plane(kBaselineCopy, first, pages));
  }
  if (home.copies() > kViewCopy) {
    view.emplace(home.plane(kViewCopy, first, pages));
  }
}

void Slab::poison_for_engine(uint64_t offset, asan::Error error) {
  const uint64_t end = Chunk::footprint(page_count()) * page_size();
  engine_poison.set(chunk.address_for(Side::kDevice, *this) + offset, end - offset, error);
}

void Slab::wipe() {
  engine_poison.clear();
  if (baseline) {
    baseline->wipe_lazily();
  }
  if (view) {
    view->wipe();
    device.discover(device.pages());
    device.wipe_lazily();  // CachedMemory finishes it.
  } else {
    device.wipe();
  }
}

Chunk::Chunk(MemoryFile& file, Layout layout, uint64_t pages)
    : layout_(layout),
      pages_(pages),
      extent_(file, offset_of(copies(), 0)),
      own_(Mapping::shared(extent_.at(0), offset_of(copies(), 0))),
      free_(pages) {
  if (is_cached()) {
    bits_ = Mapping::anonymous(bits_size(pages));
  }
  if (layout != Layout::kPlain) {
    engine_.emplace(extent_.at(offset_of(kDeviceCopy, 0)), pages);
  }
  if (layout == Layout::kWatched || layout == Layout::kCoherent) {
    program_.emplace(extent_.at(offset_of(is_cached() ? kViewCopy : kDeviceCopy, 0)), pages);
  }
}

Plane Chunk::plane(uint64_t copy, uint64_t first, uint64_t pages) const {
  return {own_.data() + offset_of(copy, first), extent_.at(offset_of(copy, first)), pages};
}

// Each slab is followed by a spare page. It takes an engine's small overruns, and as a hole in the
// file it stops a search for existing pages at the slab's end.
Slab* Chunk::cut(uint64_t pages) {
  // Guards are cheapest over whole page tables.
  const uint64_t alignment = program_ && pages >= table_pages() ? table_pages() : 1;
  const std::optional<PageRange> run = free_.take(footprint(pages), alignment);
  if (!run) {
    return nullptr;
  }
  try {
    return &slabs_.try_emplace(run->begin, *this, run->begin, pages).first->second;
  } catch (...) {
    free_.give_back(*run);
    throw;
  }
}

void Chunk::discard(Slab& slab) {
  const PageRange run = PageRange::sized(slab.first, footprint(slab.page_count()));
  slabs_.erase(run.begin);
  for (uint64_t copy = 0; copy < copies(); ++copy) {
    extent_.discard(offset_of(copy, run.begin), bytes_of(run).size());
  }
  const ByteRange bits{align_up(bits_size(run.begin), page_size()),
                       align_down(bits_size(run.end), page_size())};
  if (bits_ && !bits.empty()) {
    madvise(bits_.data() + bits.begin, bits.size(), MADV_DONTNEED);
  }
  try {
    free_.give_back(run);
  } catch (const std::bad_alloc&) {
    return;  // Freeing cannot fail. The addresses stay unused until the chunk goes.
  }
}

std::byte* Chunk::address_for(Side side, const Slab& slab) const {
  const std::optional<Window>& window = side == Side::kDevice ? engine_ : program_;
  if (window) {
    return window->mapping.data() + slab.first * page_size();
  }
  return side == Side::kHost && slab.view ? slab.view->data() : slab.device.data();
}

PageBits Chunk::bits_of(const Slab& slab) const {
  return PageBits(reinterpret_cast<uint64_t*>(bits_.data() + bits_size(slab.first)));
}

void Chunk::assume_touched_by_host(const Slab& slab, PageRange pages) {
  if (program_) {
    program_->touches.assume_touched(PageRange::sized(slab.first + pages.begin, pages.size()));
  }
}

void Chunk::sweep(Side side, PageTables& tables, uint64_t swap_mark, Users users, Visit visit) {
  std::optional<Window>& window = side == Side::kDevice ? engine_ : program_;
  if (!window || slabs_.empty()) {
    return;
  }
  const Slab& last = slabs_.rbegin()->second;
  const PageRange used{0, last.first + last.page_count()};

  const auto visit_slabs = [&](PageRange run, TouchTracker::KeepHot keep) {
    auto entry = slabs_.upper_bound(run.begin);
    entry = entry == slabs_.begin() ? entry : std::prev(entry);
    for (; entry != slabs_.end() && entry->first < run.end; ++entry) {
      const Slab& slab = entry->second;
      const PageRange part = run.intersect(PageRange::sized(slab.first, slab.page_count()));
      if (slab.owner != nullptr && !part.empty()) {
        visit(*slab.owner, {part.begin - slab.first, part.end - slab.first},
              [&](PageRange hot) { keep(PageRange::sized(slab.first + hot.begin, hot.size())); });
      }
    }
  };
  window->touches.sweep(tables, used, swap_mark, visit_slabs, users);
}

}  // namespace vkstale

// The operations that move bytes. Those that only look are in inspection.cpp.
#include "cache/cached_memory.hpp"

#include "base/own_threads.hpp"
#include "cache/slice.hpp"

namespace vkstale {
namespace {

// Finds out whether the caller is the program's only thread, once that is worth its cost.
class WriterCheck {
 public:
  Writers writers_of(PageRange pages) {
    pages_so_far_ += pages.size();
    if (!writers_ && pages_so_far_ >= kManyPages) {
      writers_ = caller_is_alone() ? Writers::kNone : Writers::kPossible;
    }
    return writers_.value_or(Writers::kPossible);
  }

 private:
  // Below this many, atomic instructions cost less than finding out that none are needed.
  static constexpr uint64_t kManyPages = 32;

  uint64_t pages_so_far_ = 0;
  std::optional<Writers> writers_;
};

// An operation that moves more than the processor's cache can keep writes past that cache.
class Streaming {
 public:
  Streaming(const Kernels& kernels, PageRange pages)
      : kernels_(kernels), is_on_(bytes_of(pages).size() >= kLeastBytes) {}
  Streaming(const Streaming&) = delete;
  ~Streaming() {
    if (is_on_) {
      kernels_.finish_streaming();
    }
  }

  bool is_on() const { return is_on_; }

 private:
  static constexpr uint64_t kLeastBytes = uint64_t{16} << 20;

  const Kernels& kernels_;
  bool is_on_;
};

}  // namespace

CachedMemory::CachedMemory(Storage storage, uint64_t size, uint32_t atom_size, Word seed)
    : kernels_(*supported_kernels().front()),
      device_(storage.device),
      view_(storage.view),
      baseline_(storage.baseline),
      bits_(storage.bits),
      size_(size),
      atom_shift_(std::countr_zero(atom_size)),
      atom_starts_(~WordMask{0} / bits_between(0, atom_size / kWordSize)),
      seed_(seed),
      is_wiped_(device_.is_wiped()),
      writable_pages_(pages().size()),
      stale_pages_(pages().size()),
      dirty_pages_(pages().size()) {}

CachedMemory::~CachedMemory() {
  const auto clear = [this](PageRange run) { bits_.clear(run); };
  stale_pages_.for_each_run(pages(), clear);
  dirty_pages_.for_each_run(pages(), clear);
}

void CachedMemory::fill(ByteRange bytes, uint8_t value) {
  const std::lock_guard lock(mutex_);
  device_.fill(bytes, value);
  view_.fill(bytes, value);
  writable_pages_.for_each_run(pages_touching(bytes), [&](PageRange run) {
    baseline_.fill(bytes.intersect(bytes_of(run)), value);
  });
}

// Pages that the device is not known to have hold zeros, as the baseline's do. Only imported memory
// holds more, and that is meant to be stale.
void CachedMemory::allow_device_writes(PageRange pages) {
  const std::lock_guard lock(mutex_);
  writable_pages_.for_each_gap(pages, [this](PageRange gap) {
    device_.for_each_run_with_content(gap, [this](PageRange run) {
      for (uint64_t page = run.begin; page < run.end; ++page) {
        std::copy_n(device_.read(page), page_words(), baseline_.overwrite(page, run.end));
      }
    });
  });
  device_.finish_wipe(pages);
  writable_pages_.insert(pages);
}

void CachedMemory::finish_wipe() {
  const std::lock_guard lock(mutex_);
  finish_wipe_locked();
}

void CachedMemory::finish_wipe_locked() {
  if (!std::exchange(is_wiped_, true)) {
    device_.finish_wipe(pages());
  }
}

// Programs flush single atoms in tight loops. With no bitmap to keep, that needs no masks.
bool CachedMemory::try_flush_plain_atom(AtomRange atoms) {
  const WordRange words = words_in(atoms);
  const uint64_t page = words.begin / page_words();
  if (atoms.size() != 1 || !is_wiped_ || !view_.existing().contains(page) ||
      stale_pages_.contains(page) || dirty_pages_.contains(page)) {
    return false;
  }
  const uint64_t first = words.begin % page_words();
  const Word* atom = view_.read(page) + first;
  if (!std::equal(atom, atom + words.size(), baseline_of(page) + first)) {
    Word* target = device_.write(page) + first;
    Word* baseline = writable_pages_.contains(page) ? baseline_.write(page) + first : target;
    kernels_.copy_twice(atom, target, baseline, words.size(), NextPage::kUnused);
  }
  return true;
}

[[gnu::flatten]] CachedMemory::Flushed CachedMemory::flush(AtomRange atoms) {
  const WordRange words = words_in(atoms);
  const PageRange touched = pages_touching(bytes_of(words));
  Flushed result;

  const std::lock_guard lock(mutex_);
  if (try_flush_plain_atom(atoms)) {
    return result;
  }
  const Streaming streaming(kernels_, touched);
  view_.discover(touched);
  for_each_slice(view_, words, [&](const Slice& slice) {
    PageMask written;
    if (!find_host_writes(slice, written)) {
      clear_dirty(slice.page, slice.words_in_page());
      return;
    }
    const PageMask whole = slice.make_mask([&](uint64_t i) { return whole_atoms(written[i]); });
    if (stale_pages_.contains(slice.page)) {
      const std::span<const WordMask> stale = stale_words(slice.page);
      const PageMask lost =
          slice.make_mask([&](uint64_t i) { return whole[i] & stale[i] & ~written[i]; });
      result.overwritten = result.overwritten.hull(slice.extent(lost));
    }
    settle(view_, device_, slice, whole, streaming.is_on());
  });
  // Work that is already in flight may read what was flushed, zeros included.
  finish_wipe_locked();
  drop_needless_guards(touched);
  return result;
}

CachedMemory::Invalidated CachedMemory::invalidate(AtomRange atoms, Serial seen) {
  const WordRange words = words_in(atoms);
  const PageRange touched = pages_touching(bytes_of(words));
  Invalidated result;

  const std::lock_guard lock(mutex_);
  const Streaming streaming(kernels_, touched);
  for_each_slice_of_either(words, [&](const Slice& slice) {
    PageMask written;
    PageMask changed;
    const bool host_wrote = find_host_writes(slice, written);
    const bool device_wrote = find_device_writes(slice, changed);
    if (host_wrote) {
      result.discarded = result.discarded.hull(slice.extent(written));
    }
    if (device_wrote) {
      const bool was_stale = stale_pages_.contains(slice.page);
      result.refreshed = result.refreshed.hull(slice.extent(changed));
      result.written_after =
          std::min(result.written_after, was_stale ? bits_.stale_after(slice.page) : seen);
    }
    if (host_wrote || device_wrote) {
      settle(device_, view_, slice,
             slice.make_mask([&](uint64_t i) { return whole_atoms(written[i] | changed[i]); }),
             streaming.is_on());
    } else {
      clear_dirty(slice.page, slice.words_in_page());
    }
  });

  drop_needless_guards(touched);
  if (host_guard_ != nullptr) {
    host_guard_->after_invalidate(touched);
  }
  return result;
}

void CachedMemory::take_device_writes(PageRange pages, Serial seen,
                                      FunctionRef<void(PageRange)> changed) {
  const std::lock_guard lock(mutex_);
  WriterCheck writer_check;
  const auto take = [&](PageRange rest) {
    for (PageRange run = first_changed_run(rest); !run.empty(); run = first_changed_run(rest)) {
      view_.prepare(run);
      baseline_.prepare(run);
      if (host_guard_ != nullptr) {
        host_guard_->raise_around(run, [&](Writers writers) { poison_pages(run, seen, writers); });
      } else {
        poison_pages(run, seen, writer_check.writers_of(run));
      }
      changed(run);
      rest.begin = run.end;
    }
  };
  writable_pages_.for_each_run(pages, [&](PageRange writable) {
    device_.discover(writable);
    device_.existing().for_each_run(writable, take);
  });
}

// A long run is taken a page table at a time: that suits the guard, and its start is still cached.
PageRange CachedMemory::first_changed_run(PageRange pages) const {
  const auto is_changed = [&](uint64_t page) {
    return kernels_.differ(device_.read(page), baseline_.read(page), page_blocks(),
                           next_page_after(page, pages.end));
  };
  while (!pages.empty() && !is_changed(pages.begin)) {
    ++pages.begin;
  }
  uint64_t end = std::min(pages.begin + 1, pages.end);
  while (end < pages.end && end % table_pages() != 0 && is_changed(end)) {
    ++end;
  }
  return {pages.begin, end};
}

void CachedMemory::poison_pages(PageRange pages, Serial seen, Writers writers) {
  for (uint64_t page = pages.begin; page < pages.end; ++page) {
    if (!stale_pages_.contains(page)) {
      stale_pages_.insert(page);
      bits_.stale_after(page) = seen;
    }
    kernels_.take_device_writes(device_.read(page), baseline_.write(page), view_.write(page),
                                bits_.stale(page).data(), key_of(page), page_blocks(), writers,
                                next_page_after(page, pages.end));
  }
}

void CachedMemory::write_back_words(ByteRange bytes) {
  const PageRange touched = pages_touching(bytes);
  const std::lock_guard lock(mutex_);
  view_.discover(touched);
  for_each_slice(view_, words_touching(bytes), [&](const Slice& slice) {
    PageMask written;
    if (find_host_writes(slice, written)) {
      settle(view_, device_, slice, written);
    }
  });
  drop_needless_guards(touched);
}

void CachedMemory::refresh_words(ByteRange bytes) {
  const WordRange words = words_touching(bytes);
  const PageRange touched = pages_touching(bytes);
  const std::lock_guard lock(mutex_);
  for_each_slice_of_either(words, [&](const Slice& slice) {
    PageMask written;
    PageMask changed;
    find_host_writes(slice, written);
    if (find_device_writes(slice, changed)) {
      settle(device_, view_, slice,
             slice.make_mask([&](uint64_t i) { return changed[i] & ~written[i]; }));
    }
  });
  drop_needless_guards(touched);
}

// Makes every copy of `words` what `from` holds: a write-back, or a refresh.
void CachedMemory::settle(const Plane& from, Plane& to, const Slice& slice, const PageMask& words,
                          bool streams) {
  const bool is_whole = slice.is_whole_page(words);
  const auto open = [&](Plane& plane) {
    return is_whole ? plane.overwrite(slice.page, slice.run_end)
                    : plane.write(slice.page, slice.run_end);
  };
  const Word* source = from.read(slice.page);
  Word* target = open(to);
  Word* baseline = writable_pages_.contains(slice.page) ? open(baseline_) : nullptr;
  if (is_whole && streams) {
    // Of two copies, the one that has just been compared is in the processor's cache, and gets
    // plain stores: the view in a refresh, and else the baseline.
    const bool is_refresh = &to == &view_ && baseline != nullptr;
    kernels_.stream_page(source, is_refresh ? target : baseline, is_refresh ? baseline : target,
                         slice.next_page());
  } else {
    slice.for_each_run(words, [&](WordRange run) {
      if (baseline == nullptr) {
        std::copy_n(source + run.begin, run.size(), target + run.begin);
      } else {
        kernels_.copy_twice(source + run.begin, target + run.begin, baseline + run.begin,
                            run.size(), slice.next_page());
      }
    });
  }
  mark_clean(slice, words);
}

void CachedMemory::mark_clean(const Slice& slice, const PageMask& words) {
  clear_dirty(slice.page, slice.words_in_page());
  if (!stale_pages_.contains(slice.page)) {
    return;
  }
  const std::span<WordMask> stale = bits_.stale(slice.page);
  for (uint64_t block = slice.first_block; block < slice.end_block; ++block) {
    stale[block] &= ~words[block];
  }
  if (has_no_bit(stale)) {
    bits_.stale_after(slice.page) = 0;
    stale_pages_.erase(slice.page);
  }
}

WordRange CachedMemory::words_in(AtomRange atoms) const {
  return words_touching({atoms.begin << atom_shift_, atoms.end << atom_shift_});
}

// Widens a mask to all the words of each atom that has any.
WordMask CachedMemory::whole_atoms(WordMask words) const {
  if (words == ~WordMask{0}) {
    return words;
  }
  const uint32_t atom_words = atom_size() / kWordSize;
  for (uint32_t shift = 1; shift < atom_words; shift *= 2) {
    words |= words >> shift;
  }
  return (words & atom_starts_) * bits_between(0, atom_words);
}

void CachedMemory::set_host_guard(PageGuard* guard) {
  const std::lock_guard lock(mutex_);
  host_guard_ = guard;
  if (guard != nullptr) {
    stale_pages_.for_each_run(pages(), [&](PageRange run) { guard->raise(run); });
  }
}

void CachedMemory::set_device_guard(PageGuard* guard) {
  const std::lock_guard lock(mutex_);
  device_guard_ = guard;
}

void CachedMemory::drop_needless_guards(PageRange pages) {
  if (host_guard_ != nullptr) {
    stale_pages_.for_each_gap(pages, [this](PageRange gap) { host_guard_->drop(gap); });
  }
  if (device_guard_ != nullptr) {
    dirty_pages_.for_each_gap(pages, [this](PageRange gap) { device_guard_->drop(gap); });
  }
}

}  // namespace vkstale

// The operations of CachedMemory that find out who wrote what, and move no bytes.
#include "cache/cached_memory.hpp"
#include "cache/slice.hpp"

namespace vkstale {

// The stale words, and those that the device has changed since it was last looked at.
bool CachedMemory::find_device_writes(const Slice& slice, PageMask& changed) const {
  const std::span<const WordMask> stale = stale_words(slice.page);
  if (has_every_bit(stale) || !writable_pages_.contains(slice.page)) {
    std::ranges::copy(stale, changed.begin());
    return slice.clip(changed);
  }
  const uint64_t first = slice.first_block_word();
  kernels_.compare(device_.read(slice.page) + first, baseline_.read(slice.page) + first,
                   slice.blocks(), &changed[slice.first_block], slice.next_page());
  for (uint64_t block = slice.first_block; block < slice.end_block; ++block) {
    changed[block] |= stale[block];
  }
  return slice.clip(changed);
}

// The host's changes to `bytes` in one slice. Exact to the byte, since a range that ends inside a
// word must not be blamed for the rest of that word.
ByteRange CachedMemory::changed_bytes(const Slice& slice, ByteRange bytes) const {
  PageMask written;
  if (!find_host_writes(slice, written)) {
    return {};
  }
  const auto is_changed = [&](uint64_t byte) {
    const uint64_t word = byte % page_size() / kWordSize;
    const bool stale = ((stale_words(slice.page)[word / 64] >> (word % 64)) & 1) != 0;
    const Word expected =
        stale ? poison::for_key(key_of(slice.page) + word) : baseline_of(slice.page)[word];
    return (((view_.read(slice.page)[word] ^ expected) >> (byte % kWordSize * 8)) & 0xff) != 0;
  };

  const ByteRange found = slice.extent(written).intersect(bytes);
  for (uint64_t byte = found.begin; byte < found.end; ++byte) {
    if (is_changed(byte)) {
      return found;
    }
  }
  return {};
}

ByteRange CachedMemory::unflushed(ByteRange bytes) {
  ByteRange found;
  if (bytes.empty()) {
    return found;
  }
  const std::lock_guard lock(mutex_);
  view_.discover(pages_touching(bytes));
  for_each_slice(view_, words_touching(bytes),
                 [&](const Slice& slice) { found = found.hull(changed_bytes(slice, bytes)); });
  return found;
}

void CachedMemory::find_changes_of_flush(AtomRange atoms,
                                         FunctionRef<void(uint64_t, const ByteMask&)> visit) {
  const WordRange words = words_in(atoms);
  const PageRange touched = pages_touching(bytes_of(words));
  const std::lock_guard lock(mutex_);
  view_.discover(touched);
  device_.discover(touched);
  for_each_slice(view_, words, [&](const Slice& slice) {
    PageMask written;
    if (!find_host_writes(slice, written)) {
      return;
    }
    const auto* held = reinterpret_cast<const Block*>(device_.read(slice.page));
    std::vector<Block> before(held, held + page_blocks());
    ByteMask different;
    kernels_.take_changed_bytes(view_.read(slice.page), reinterpret_cast<Word*>(before.data()),
                                different.bits.data(), NextPage::kUnused);
    // Elsewhere the view differs because it holds poison, or is not being flushed.
    ByteMask changed;
    slice.for_each_run(written, [&](WordRange run) {
      const ByteRange bytes = bytes_of(run);
      for (uint64_t at = align_down(bytes.begin, 64); at < bytes.end; at += 64) {
        const ByteRange part = bytes.intersect(ByteRange::sized(at, 64));
        changed.bits[at / 64] |=
            different.bits[at / 64] & bits_between(part.begin - at, part.end - at);
      }
    });
    visit(slice.page, changed);
  });
}

bool CachedMemory::guard_dirty_pages() {
  const std::lock_guard lock(mutex_);
  dirty_pages_.for_each_run(pages(), [this](PageRange run) {
    if (device_guard_ != nullptr) {
      device_guard_->raise(run);
    }
  });
  return !dirty_pages_.first_run(pages()).empty();
}

void CachedMemory::take_host_writes(PageRange pages, FunctionRef<void(PageRange)> dirty) {
  const std::lock_guard lock(mutex_);
  view_.discover(pages);
  for_each_slice(view_, words_touching(bytes_of(pages)), [&](const Slice& slice) {
    clear_dirty(slice.page, slice.words_in_page());
    PageMask written;
    if (!find_host_writes(slice, written)) {
      return;
    }
    dirty_pages_.insert(slice.page);
    slice.for_each_run(written, [&](WordRange run) {
      const AtomRange atoms = atoms_touching(bytes_of(run));
      for (uint64_t atom = atoms.begin; atom < atoms.end; ++atom) {
        bits_.dirty(slice.page)[atom / 64] |= uint64_t{1} << (atom % 64);
      }
    });
  });
  dirty_pages_.for_each_run(pages, dirty);
}

void CachedMemory::clear_dirty(uint64_t page, WordRange words) {
  if (!dirty_pages_.contains(page)) {
    return;
  }
  const std::span<uint64_t> dirty = bits_.dirty(page);
  const AtomRange atoms = atoms_touching(bytes_of(words));
  for (uint64_t atom = atoms.begin; atom < atoms.end; ++atom) {
    dirty[atom / 64] &= ~(uint64_t{1} << (atom % 64));
  }
  if (has_no_bit(dirty)) {
    dirty_pages_.erase(page);
  }
}

void CachedMemory::forget_dirty(AtomRange atoms) {
  const WordRange words = words_in(atoms);
  const std::lock_guard lock(mutex_);
  for_each_slice(view_, words,
                 [&](const Slice& slice) { clear_dirty(slice.page, slice.words_in_page()); });
  drop_needless_guards(pages_touching(bytes_of(words)));
}

CachedMemory::Atoms CachedMemory::classify(AtomRange atoms) {
  Atoms result;
  const auto add = [this](std::vector<AtomRange>& runs, const Slice& slice, const PageMask& mask) {
    slice.for_each_run(mask, [&](WordRange run) {
      const uint64_t origin = slice.page * page_words();
      append_run(runs, atoms_touching(bytes_of(WordRange{origin + run.begin, origin + run.end})));
    });
  };

  const WordRange words = words_in(atoms);
  const std::lock_guard lock(mutex_);
  view_.discover(pages_touching(bytes_of(words)));
  for_each_slice(view_, words, [&](const Slice& slice) {
    PageMask mask;
    if (find_host_writes(slice, mask)) {
      add(result.dirty, slice, mask);
    }
    std::ranges::copy(stale_words(slice.page), mask.begin());
    if (slice.clip(mask)) {
      add(result.stale, slice, mask);
    }
  });
  return result;
}

std::optional<ByteRange> CachedMemory::try_find_poison(ByteRange bytes) {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) {
    return std::nullopt;
  }
  // A stale word that the host has overwritten is the host's own to read.
  const Slice slice(bytes.begin / page_size(), words_touching(bytes), 0);
  PageMask written;
  find_host_writes(slice, written);
  PageMask poisoned =
      slice.make_mask([&](uint64_t i) { return stale_words(slice.page)[i] & ~written[i]; });
  slice.clip(poisoned);
  return slice.extent(poisoned);
}

std::optional<ByteRange> CachedMemory::try_find_unflushed(ByteRange bytes) {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) {
    return std::nullopt;
  }
  const uint64_t page = bytes.begin / page_size();
  const AtomRange atoms = atoms_touching(bytes);
  ByteRange found;
  for (uint64_t atom = atoms.begin; dirty_pages_.contains(page) && atom < atoms.end; ++atom) {
    const uint64_t bit = atom % (page_size() >> atom_shift_);
    const ByteRange read = bytes.intersect(bytes_in(AtomRange::sized(atom, 1)));
    if (((bits_.dirty(page)[bit / 64] >> (bit % 64)) & 1) != 0 && !read.empty()) {
      found = found.hull(changed_bytes(Slice(page, words_touching(read), 0), read));
    }
  }
  return found;
}

}  // namespace vkstale

// The cache model of one non-coherent allocation.
//
// There are three copies: the device's bytes, the host view, and the baseline, which is the
// device's bytes as last seen. The view should hold the baseline, except that a stale word holds
// poison. Wherever it holds anything else, the host wrote.
//
// A page that the device cannot write needs only two copies: the device's bytes serve as its
// baseline.
#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "base/function_ref.hpp"
#include "base/ordered_mutex.hpp"
#include "cache/byte_mask.hpp"
#include "cache/kernels.hpp"
#include "cache/page_bits.hpp"
#include "cache/plane.hpp"

namespace vkstale {

// Told which pages are worth watching. Called with the cache's lock held.
class PageGuard {
 public:
  virtual ~PageGuard() = default;
  virtual void raise(PageRange pages) = 0;
  // Raises it over pages that are going stale, and runs `poison`. If the guard can hold up every
  // writer of them until that returns, `poison` is told that there are none.
  virtual void raise_around(PageRange pages, FunctionRef<void(Writers)> poison) = 0;
  virtual void drop(PageRange pages) = 0;
  // An invalidate has touched these pages, and those that are no longer stale have been dropped.
  virtual void after_invalidate(PageRange pages) = 0;
};

// Thread-safe. No operation reads or allocates a page that nobody has touched.
class CachedMemory {
 public:
  struct Storage {
    Plane& device;
    Plane& view;
    Plane& baseline;
    PageBits bits;  // They are left all zeros again by the destructor.
  };

  struct Flushed {
    ByteRange overwritten;  // From the first to the last stale word that was written back.
  };

  struct Invalidated {
    ByteRange discarded;                // From the first to the last word of unflushed writes.
    ByteRange refreshed;                // The same for the words that the device wrote,
    Serial written_after = ~Serial{0};  // all of them after this.
  };

  struct Atoms {
    std::vector<AtomRange> dirty;
    std::vector<AtomRange> stale;
  };

  // The view and the baseline must be zeros. `seed` sets this allocation's poison apart.
  CachedMemory(Storage storage, uint64_t size, uint32_t atom_size, Word seed);
  CachedMemory(const CachedMemory&) = delete;
  ~CachedMemory();

  uint32_t atom_size() const { return uint32_t{1} << atom_shift_; }
  PageRange pages() const { return device_.pages(); }
  AtomRange atoms_touching(ByteRange bytes) const {
    return {bytes.begin >> atom_shift_, (bytes.end + atom_size() - 1) >> atom_shift_};
  }
  // The last atom may be short.
  ByteRange bytes_in(AtomRange atoms) const {
    return {atoms.begin << atom_shift_, std::min(size_, atoms.end << atom_shift_)};
  }

  // Gives every copy the same content there. Call it before the host has a view.
  void fill(ByteRange bytes, uint8_t value);

  // Gives these pages a baseline of their own. Call it before the device can write them: a change
  // to any other page would pass for the host's.
  void allow_device_writes(PageRange pages);

  // The device's bytes may start out lazily wiped, so that a first flush need not zero what it
  // overwrites. That flush finishes the wipe. Call this before the device may read without one.
  void finish_wipe();

  // Writes back, whole, each atom that the host wrote, and no other.
  Flushed flush(AtomRange atoms);

  // Refreshes each atom that the device wrote, and drops unflushed writes. `seen` is the work that
  // had finished before the last take_device_writes().
  Invalidated invalidate(AtomRange atoms, Serial seen);

  // Marks as stale, and poisons, each word that the device has changed. Call it whenever the host
  // can learn that device work has finished. Gives `changed` the pages that had any.
  void take_device_writes(PageRange pages, Serial seen, FunctionRef<void(PageRange)> changed);

  // Brings the dirty bitmap up to date. Gives `dirty` the pages that have dirty atoms.
  void take_host_writes(PageRange pages, FunctionRef<void(PageRange)> dirty);

  // Raises the device's guard over every page in the dirty bitmap. False if there is none.
  bool guard_dirty_pages();

  // From the first to the last of `bytes` that the host changed and has not flushed.
  ByteRange unflushed(ByteRange bytes);

  // Visits each page in which a flush of `atoms` would change the device's bytes, with those bytes.
  void find_changes_of_flush(AtomRange atoms, FunctionRef<void(uint64_t, const ByteMask&)> visit);

  // Takes atoms out of the dirty bitmap until the next look, so that one read is blamed once.
  void forget_dirty(AtomRange atoms);

  // Called before and after a host operation on the device's bytes, these make it act as if `bytes`
  // were coherent. They move single words rather than atoms, and lose no write of either side.
  void write_back_words(ByteRange bytes);
  void refresh_words(ByteRange bytes);

  Atoms classify(AtomRange atoms);

  // These two are for a fault handler: they never wait or allocate, and give nothing if the cache
  // is busy. `bytes` lies in one page. They find the words there that a read would get wrong.
  std::optional<ByteRange> try_find_poison(ByteRange bytes);
  std::optional<ByteRange> try_find_unflushed(ByteRange bytes);

  // The host's guard goes up over stale pages at once, and over others as they go stale. The
  // device's waits for guard_dirty_pages(). Null removes a guard.
  void set_host_guard(PageGuard* guard);
  void set_device_guard(PageGuard* guard);

 private:
  class Slice;

  WordRange words_in(AtomRange atoms) const;
  Word key_of(uint64_t page) const { return seed_ + static_cast<Word>(page * page_words()); }
  const Word* baseline_of(uint64_t page) const {
    return (writable_pages_.contains(page) ? baseline_ : device_).read(page);
  }
  std::span<const WordMask> stale_words(uint64_t page) const;
  WordMask whole_atoms(WordMask words) const;
  template <typename Visit>
  void for_each_slice(const Plane& plane, WordRange words, Visit visit);
  template <typename Visit>
  void for_each_slice_of_either(WordRange words, Visit visit);
  bool find_host_writes(const Slice& slice, PageMask& written) const;
  bool find_device_writes(const Slice& slice, PageMask& changed) const;
  ByteRange changed_bytes(const Slice& slice, ByteRange bytes) const;
  bool try_flush_plain_atom(AtomRange atoms);
  void finish_wipe_locked();
  void settle(const Plane& from, Plane& to, const Slice& slice, const PageMask& words,
              bool streams = false);
  void mark_clean(const Slice& slice, const PageMask& words);
  void clear_dirty(uint64_t page, WordRange words);
  PageRange first_changed_run(PageRange pages) const;
  void poison_pages(PageRange pages, Serial seen, Writers writers);
  void drop_needless_guards(PageRange pages);

  OrderedMutex<LockRank::kCache> mutex_;
  const Kernels& kernels_;
  Plane& device_;
  Plane& view_;
  Plane& baseline_;
  PageBits bits_;
  uint64_t size_;
  uint32_t atom_shift_;
  WordMask atom_starts_;
  Word seed_;
  bool is_wiped_;
  PageSet writable_pages_;
  PageSet stale_pages_;  // The bitmaps of other pages are zero, and are never read.
  PageSet dirty_pages_;
  PageGuard* host_guard_ = nullptr;
  PageGuard* device_guard_ = nullptr;
};

}  // namespace vkstale

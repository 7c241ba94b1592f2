// A CachedMemory over a file of its own, with the test playing both the host and the device.
#pragma once

#include <sys/stat.h>

#include <vector>

#include "cache/cached_memory.hpp"
#include "memory/memory_file.hpp"

namespace vkstale {

class Rig {
 public:
  static constexpr Word kSeed = 0x1234567;

  enum class Device { kMayWrite, kOnlyReads, kOnlyReadsUsedPages };

  explicit Rig(uint64_t size, uint32_t atom_size = 64, Device access = Device::kMayWrite)
      : size_(size),
        pages_(divide_up(size, page_size())),
        place_{file_.grow_to(3 * stride())},
        mapping_(Mapping::shared(place_, 3 * stride())),
        device_(access == Device::kOnlyReadsUsedPages ? used_plane(0) : plane(0)),
        view_(plane(1)),
        baseline_(plane(2)),
        bits_(PageBits::words_for(pages_)),
        cache_({device_, view_, baseline_, PageBits(bits_.data())}, size, atom_size, kSeed) {
    if (access == Device::kMayWrite) {
      cache_.allow_device_writes({0, pages_});
    }
  }

  CachedMemory& cache() { return cache_; }
  Word* device() { return reinterpret_cast<Word*>(device_.data()); }
  Word* host() { return reinterpret_cast<Word*>(view_.data()); }

  CachedMemory::Flushed flush(ByteRange bytes) {
    return cache_.flush(cache_.atoms_touching(bytes));
  }
  CachedMemory::Invalidated invalidate(ByteRange bytes) {
    return cache_.invalidate(cache_.atoms_touching(bytes), 0);
  }
  CachedMemory::Flushed flush() { return flush({0, size_}); }
  CachedMemory::Invalidated invalidate() { return invalidate({0, size_}); }
  void wait(Serial seen = 0) {
    cache_.take_device_writes({0, pages_}, seen, [](PageRange) {});
  }

  bool has_clear_bits() const { return has_no_bit(bits_); }
  static Word poison_at(uint64_t word) { return poison::for_key(kSeed + word); }

  uint64_t pages_allocated() const {
    struct stat status {};
    fstat(place_.fd, &status);
    return status.st_blocks * 512 / page_size();
  }

 private:
  uint64_t stride() const { return (pages_ + 1) * page_size(); }
  Plane plane(uint64_t index) const {
    return {mapping_.data() + index * stride(), place_ + index * stride(), pages_};
  }
  Plane used_plane(uint64_t index) const {
    Plane used = plane(index);
    used.fill(bytes_of(used.pages()), 0x77);
    used.wipe_lazily();
    return used;
  }

  uint64_t size_;
  uint64_t pages_;
  MemoryFile file_;
  FilePlace place_;
  Mapping mapping_;
  Plane device_;
  Plane view_;
  Plane baseline_;
  std::vector<uint64_t> bits_;
  CachedMemory cache_;
};

}  // namespace vkstale

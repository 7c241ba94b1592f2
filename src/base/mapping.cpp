#include "base/mapping.hpp"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <map>
#include <mutex>
#include <new>

#include "base/address.hpp"
#include "base/heap.hpp"

namespace vkstale {
namespace {

struct LiveMappings {
  std::mutex mutex;
  std::pmr::map<uintptr_t, uint64_t> sizes{heap()};

  bool overlap(ByteRange addresses) const {
    const auto after = sizes.lower_bound(addresses.end);
    if (after == sizes.begin()) {
      return false;
    }
    const auto& [address, size] = *std::prev(after);
    return address + size > addresses.begin;
  }
};

LiveMappings& live() {
  static auto& mappings = *new LiveMappings;
  return mappings;
}

// fork() waits for the lock, so that a child never finds it held by a thread that the child lacks.
// Handlers that are registered first lock last, as this innermost lock must.
[[maybe_unused]] const int kMappingsSurviveFork = pthread_atfork(
    [] { live().mutex.lock(); }, [] { live().mutex.unlock(); }, [] { live().mutex.unlock(); });

constexpr int kReadWrite = PROT_READ | PROT_WRITE;
constexpr int kAnonymous = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;

// A huge page would make one touched byte cost 2 MiB, and hide which pages were touched.
void refuse_huge_pages(void* address, uint64_t size) {
  madvise(address, size, MADV_NOHUGEPAGE);
}

}  // namespace

// The kernel reads the signal set before it rejects the operation.
bool is_readable(const void* address) {
  constexpr int kNoSuchOperation = -1;
  return syscall(SYS_rt_sigprocmask, kNoSuchOperation, address, nullptr, sizeof(uint64_t)) != 0 &&
         errno != EFAULT;
}

void* free_table_address(uint64_t size) {
  const uint64_t room = size + table_size();
  void* found = mmap(nullptr, room, PROT_NONE, kAnonymous, -1, 0);
  if (found == MAP_FAILED) {
    return nullptr;
  }
  munmap(found, room);
  return reinterpret_cast<void*>(align_up(address_of(found), table_size()));
}

Mapping::Mapping(void* address, FilePlace place, uint64_t size, int flags, int protection) {
  LiveMappings& mappings = live();
  const std::lock_guard lock(mappings.mutex);
  if ((flags & MAP_FIXED) != 0 && mappings.overlap(ByteRange::sized(address_of(address), size))) {
    return;
  }

  // Make the entry first: MAP_FIXED cannot be undone, so nothing may fail after it.
  auto entry = mappings.sizes.extract(mappings.sizes.emplace(0, size).first);
  void* mapped = mmap(address, size, protection, flags | MAP_NORESERVE, place.fd,
                      static_cast<off_t>(place.offset));
  if (mapped == MAP_FAILED) {
    throw std::bad_alloc();
  }
  entry.key() = address_of(mapped);
  mappings.sizes.insert(std::move(entry));

  if (protection != PROT_NONE) {
    refuse_huge_pages(mapped, size);
  }
  data_ = static_cast<std::byte*>(mapped);
  size_ = size;
}

Mapping::~Mapping() {
  if (data_ != nullptr) {
    const std::lock_guard lock(live().mutex);
    munmap(data_, size_);
    live().sizes.erase(address_of(data_));
  }
}

Mapping Mapping::anonymous(uint64_t size) {
  return {nullptr, {}, align_up(size, page_size()), kAnonymous, kReadWrite};
}

Mapping Mapping::shared(FilePlace place, uint64_t size) {
  return {nullptr, place, size, MAP_SHARED, kReadWrite};
}

Mapping Mapping::shared_on_table(FilePlace place, uint64_t size) {
  return {free_table_address(size), place, size, MAP_SHARED, kReadWrite};
}

Mapping Mapping::shared_at(void* address, FilePlace place, uint64_t size) {
  return {address, place, size, MAP_SHARED | MAP_FIXED, kReadWrite};
}

Mapping Mapping::reserved(uint64_t size) {
  return {nullptr, {}, size, kAnonymous, PROT_NONE};
}

bool Mapping::replace_with_shared(ByteRange part, FilePlace place) {
  if (mmap(data_ + part.begin, part.size(), kReadWrite, MAP_SHARED | MAP_NORESERVE | MAP_FIXED,
           place.fd, static_cast<off_t>(place.offset)) == MAP_FAILED) {
    return false;
  }
  refuse_huge_pages(data_ + part.begin, part.size());
  return true;
}

bool Mapping::replace_with_reserved(ByteRange part) {
  return mmap(data_ + part.begin, part.size(), PROT_NONE, kAnonymous | MAP_FIXED, -1, 0) !=
         MAP_FAILED;
}

void Mapping::leave_reserved(ByteRange part) {
  const std::lock_guard lock(live().mutex);
  if (!replace_with_reserved(part)) {
    throw std::bad_alloc();
  }
  for (const ByteRange rest : {ByteRange{0, part.begin}, ByteRange{part.end, size_}}) {
    if (!rest.empty()) {
      munmap(data_ + rest.begin, rest.size());
    }
  }
  live().sizes.erase(address_of(data_));
  data_ = nullptr;
  size_ = 0;
}

}  // namespace vkstale

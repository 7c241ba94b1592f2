// What the kernel knows of this process, and limits to put on it.
#pragma once

#include <sys/mman.h>
#include <sys/resource.h>

#include <cstddef>
#include <cstdint>
#include <string>

namespace vkstale::test {

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
constexpr bool kSanitized = true;
#else
constexpr bool kSanitized = false;
#endif

size_t open_descriptors();
size_t mapping_count();

// Such as "rw-s", or empty where nothing is mapped.
std::string permissions_at(const void* address);

uint64_t address_space_used();

// The bytes of memory that the process keeps alive, each counted once, mapped or not.
int64_t memory_used();
// The part of it that lies in files. An allocator may give private pages back at any moment.
int64_t shared_memory_used();

// Binds the calling thread, and the threads that it starts from now on.
void stay_on_this_core();
int64_t times_this_thread_was_switched_out();

// Pages that the program has mapped by itself.
class Pages {
 public:
  explicit Pages(size_t size, int protection = PROT_READ | PROT_WRITE, int flags = 0,
                 uintptr_t hint = 0);
  Pages(const Pages&) = delete;
  Pages& operator=(const Pages&) = delete;
  ~Pages() { munmap(begin_, size_); }

  std::byte* at(size_t offset = 0) const { return begin_ + offset; }
  volatile uint32_t& word(size_t offset) const { return *reinterpret_cast<uint32_t*>(at(offset)); }

 private:
  std::byte* begin_;
  size_t size_;
};

// Sets a soft resource limit for as long as it lives.
class ScopedLimit {
 public:
  ScopedLimit(int resource, rlim_t limit);
  ScopedLimit(const ScopedLimit&) = delete;
  ScopedLimit& operator=(const ScopedLimit&) = delete;
  ~ScopedLimit() { setrlimit(resource_, &before_); }

 private:
  int resource_;
  rlimit before_{};
};

}  // namespace vkstale::test

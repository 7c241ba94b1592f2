#include "base/heap.hpp"

#include <mimalloc.h>

#include <new>

namespace vkstale {
namespace {

// A sanitizer understands only the allocator that it replaces.
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
constexpr bool kSanitized = true;
#else
constexpr bool kSanitized = false;
#endif

class Mimalloc final : public std::pmr::memory_resource {
  void* do_allocate(size_t size, size_t alignment) override {
    void* block = mi_malloc_aligned(size, alignment);
    if (block == nullptr) {
      throw std::bad_alloc();
    }
    return block;
  }

  void do_deallocate(void* block, size_t, size_t) override { mi_free(block); }

  bool do_is_equal(const memory_resource& other) const noexcept override { return this == &other; }
};

}  // namespace

std::pmr::memory_resource* heap() {
  static auto* const resource = kSanitized ? std::pmr::new_delete_resource() : new Mimalloc;
  return resource;
}

}  // namespace vkstale

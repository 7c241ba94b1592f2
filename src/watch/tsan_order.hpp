// Tells ThreadSanitizer of the order that this folder's own locks give. The folder is not
// instrumented, but the sanitizer sees its calls to the C library and to other folders' functions,
// and would take those for races.
#pragma once

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" [[gnu::weak]] void __tsan_acquire(void* lock);
extern "C" [[gnu::weak]] void __tsan_release(void* lock);
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

namespace vkstale::tsan_order {

inline void after_taking(void* lock) {
  if (__tsan_acquire != nullptr) {
    __tsan_acquire(lock);
  }
}

inline void before_leaving(void* lock) {
  if (__tsan_release != nullptr) {
    __tsan_release(lock);
  }
}

}  // namespace vkstale::tsan_order

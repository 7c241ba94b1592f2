// Tells ThreadSanitizer of the order that this folder's own locks give. It sees the calls that the
// handlers make to the C library, and would take them for races in a program that is built with it.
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

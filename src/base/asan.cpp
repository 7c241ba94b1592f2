#include "base/asan.hpp"

#include <atomic>
#include <utility>

// From <sanitizer/asan_interface.h>. Each is null unless the process has the runtime.
// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
#pragma GCC visibility push(default)
extern "C" {
[[gnu::weak]] void __asan_poison_memory_region(const volatile void* first, size_t size);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void* first, size_t size);
[[gnu::weak]] void __asan_get_shadow_mapping(size_t* scale, size_t* offset);
[[gnu::weak]] void __asan_set_error_report_callback(void (*callback)(const char*));
[[gnu::weak]] void* __asan_get_report_address();
[[gnu::weak]] size_t __asan_get_report_access_size();
[[gnu::weak]] int __asan_get_report_access_type();
}
#pragma GCC visibility pop
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

namespace vkstale::asan {
namespace {

// The shadow bytes, as the legend under each of AddressSanitizer's reports gives them.
constexpr uint8_t kPoisonedByUser = 0xf7;
constexpr uint8_t kHeapRedZone = 0xfa;
constexpr uint8_t kFreedHeapRegion = 0xfd;

// The interface can only mark bytes as "use-after-poison", which would tell a user little.
[[gnu::no_sanitize_address]] void rename_poison(const std::byte* first, uint64_t size,
                                                Error error) {
  size_t scale = 0;
  size_t offset = 0;
  __asan_get_shadow_mapping(&scale, &offset);
  const auto address = reinterpret_cast<uintptr_t>(first);
  auto* shadow = reinterpret_cast<uint8_t*>((address >> scale) + offset);
  auto* const end = reinterpret_cast<uint8_t*>(((address + size) >> scale) + offset);
  const uint8_t name = error == Error::kHeapBufferOverflow ? kHeapRedZone : kFreedHeapRegion;
  for (; shadow != end; ++shadow) {
    if (*shadow == kPoisonedByUser) {
      *shadow = name;
    }
  }
}

std::atomic<void (*)(const Access&)> access_listener;

void after_report(const char*) {
  access_listener.load()({reinterpret_cast<uintptr_t>(__asan_get_report_address()),
                          __asan_get_report_access_size(), __asan_get_report_access_type() != 0});
}

}  // namespace

bool is_present() {
  return __asan_poison_memory_region != nullptr && __asan_get_shadow_mapping != nullptr;
}

void Poison::set(const std::byte* first, uint64_t size, Error error) {
  if (is_present()) {
    clear();
    first_ = first;
    size_ = size;
    __asan_poison_memory_region(first, size);
    rename_poison(first, size, error);
  }
}

void Poison::clear() {
  if (size_ != 0) {
    __asan_unpoison_memory_region(first_, std::exchange(size_, 0));
  }
}

void on_bad_access(void (*listener)(const Access&)) {
  if (is_present() && access_listener.exchange(listener) == nullptr) {
    __asan_set_error_report_callback(after_report);
  }
}

}  // namespace vkstale::asan

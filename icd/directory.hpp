#pragma once

#include <atomic>
#include <mutex>
#include <shared_mutex>
#include <unordered_map>

#include "base/heap.hpp"

namespace vkstale::icd {

// Finds our object from a dispatchable handle. The handles are the engine's own, so that an entry
// point that we do not answer costs nothing. Thread-safe.
template <typename Object>
class Directory {
 public:
  static void add(const void* handle, Object& object) {
    const std::unique_lock lock(state().mutex);
    state().objects[handle] = &object;
  }

  static void remove(const void* handle) {
    const std::unique_lock lock(state().mutex);
    state().objects.erase(handle);
    ++removals_;
  }

  static void remove_all_of(const Object& object) {
    const std::unique_lock lock(state().mutex);
    std::erase_if(state().objects, [&](const auto& entry) { return entry.second == &object; });
    ++removals_;
  }

  // A thread mostly asks for the same handle again, and then takes no lock.
  static Object& find(const void* handle) {
    const uint64_t removals = removals_.load(std::memory_order_acquire);
    Hit& hit = last_hit_;
    if (hit.handle != handle || hit.removals != removals) [[unlikely]] {
      hit = {handle, look_up(handle), removals};
    }
    return *hit.object;
  }

 private:
  struct State {
    std::shared_mutex mutex;
    std::pmr::unordered_map<const void*, Object*> objects{heap()};
  };

  struct Hit {
    const void* handle;
    Object* object;
    uint64_t removals;
  };

  static State& state() {
    static auto& instance = *new State;
    return instance;
  }

  [[gnu::noinline]] static Object* look_up(const void* handle) {
    const std::shared_lock lock(state().mutex);
    return state().objects.at(handle);
  }

  static inline std::atomic<uint64_t> removals_ = 0;
  [[gnu::tls_model("initial-exec")]] static inline thread_local Hit last_hit_{};
};

}  // namespace vkstale::icd

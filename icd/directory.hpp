#pragma once

#include <pthread.h>

#include <memory>
#include <mutex>
#include <shared_mutex>
#include <unordered_map>

#include "base/heap.hpp"
#include "base/last_hit.hpp"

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
    LastHit<Object>::forget_all();
  }

  static void remove_all_of(const Object& object) {
    const std::unique_lock lock(state().mutex);
    std::erase_if(state().objects, [&](const auto& entry) { return entry.second == &object; });
    LastHit<Object>::forget_all();
  }

  static Object& find(const void* handle) {
    return *LastHit<Object>::find(nullptr, reinterpret_cast<uintptr_t>(handle),
                                  [=] { return look_up(handle); });
  }

 private:
  struct State {
    std::shared_mutex mutex;
    std::pmr::unordered_map<const void*, Object*> objects{heap()};
  };

  // fork() waits for the lock, so that a child never finds it held by a thread that the child
  // lacks. The child makes a new lock, because only the thread that took a write lock can release
  // it.
  static State& state() {
    static auto& instance = *new State;
    [[maybe_unused]] static const int registered =
        pthread_atfork([] { instance.mutex.lock(); }, [] { instance.mutex.unlock(); },
                       [] { std::construct_at(&instance.mutex); });
    return instance;
  }

  [[gnu::noinline]] static Object* look_up(const void* handle) {
    const std::shared_lock lock(state().mutex);
    return state().objects.at(handle);
  }
};

}  // namespace vkstale::icd

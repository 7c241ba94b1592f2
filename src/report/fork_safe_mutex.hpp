#pragma once

#include <pthread.h>

#include <mutex>

namespace vkstale {

// The one mutex that guards `Owner`. fork() waits for it, so a child never finds it held by a
// thread that the child lacks. Never hold two of these at once.
template <typename Owner>
std::mutex& fork_safe_mutex() {
  static std::mutex mutex;
  [[maybe_unused]] static const int registered =
      pthread_atfork([] { mutex.lock(); }, [] { mutex.unlock(); }, [] { mutex.unlock(); });
  return mutex;
}

}  // namespace vkstale

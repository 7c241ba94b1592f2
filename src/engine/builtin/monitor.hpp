#pragma once

#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <mutex>

namespace vkstale::builtin {

// Guards all that a device's threads wait for: its fences, semaphores, queries and queues. With one
// lock, waiting for any of several is as simple as waiting for one. No command runs under it.
class Monitor {
 public:
  static constexpr uint64_t kForever = UINT64_MAX;

  // Runs `body` under the lock, and wakes nobody.
  template <typename Body>
  void locked(Body body) {
    const std::lock_guard lock(mutex_);
    body();
  }

  // Runs `body` under the lock, and wakes every waiter.
  template <typename Body>
  void change(Body body) {
    locked(body);
    changed_.notify_all();
  }

  // Until `ready()`, which runs under the lock. Gives VK_SUCCESS, VK_TIMEOUT or a lost device.
  template <typename Ready>
  VkResult wait(uint64_t timeout_ns, Ready ready) {
    // Over a century, and still safe to add to the clock.
    constexpr uint64_t kLongestNs = uint64_t{1} << 62;
    const std::chrono::nanoseconds timeout(std::min(timeout_ns, kLongestNs));
    const auto over = [&] { return lost_ || ready(); };

    std::unique_lock lock(mutex_);
    if (!(timeout_ns == 0 ? over() : changed_.wait_for(lock, timeout, over))) {
      return VK_TIMEOUT;
    }
    return lost_ ? VK_ERROR_DEVICE_LOST : VK_SUCCESS;
  }

  // VK_SUCCESS or VK_ERROR_DEVICE_LOST.
  VkResult status() {
    return wait(0, [] { return true; });
  }

  void lose_device() {
    change([&] { lost_ = true; });
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  bool lost_ = false;
};

}  // namespace vkstale::builtin

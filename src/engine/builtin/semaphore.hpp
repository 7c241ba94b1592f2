#pragma once

#include "engine/builtin/object.hpp"

namespace vkstale::builtin {

// Guarded by the device's monitor. A binary semaphore ignores the values that it is given.
class Semaphore : public Object<Semaphore, VkSemaphore> {
 public:
  explicit Semaphore(const VkSemaphoreCreateInfo& info);

  uint64_t value() const { return value_; }
  void signal(uint64_t value) { value_ = is_timeline_ ? value : 1; }

  // Whether a queue's wait is over. A wait that is over unsignals a binary semaphore.
  bool try_wait(uint64_t value) {
    return is_timeline_ ? value_ >= value : std::exchange(value_, 0) != 0;
  }

 private:
  bool is_timeline_ = false;
  uint64_t value_ = 0;
};

}  // namespace vkstale::builtin

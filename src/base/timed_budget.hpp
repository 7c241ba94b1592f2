#pragma once

#include <algorithm>
#include <chrono>
#include <utility>

namespace vkstale {

// Bounds the share of a run's time that a costly check may take. It starts full, so that a short
// test is checked whole, and afterwards grows with the time that passes. Not thread-safe.
class TimedBudget {
 public:
  TimedBudget(double most, std::chrono::duration<double> time_to_earn_one)
      : most_(most), time_to_earn_one_(time_to_earn_one) {}

  // Adds what has been earned since the last call. False if there is still nothing to spend.
  bool refill() {
    const auto now = std::chrono::steady_clock::now();
    left_ = std::min(most_, left_ + (now - std::exchange(refilled_at_, now)) / time_to_earn_one_);
    return !is_spent();
  }

  void spend(double amount = 1) { left_ -= amount; }
  bool is_spent() const { return left_ <= 0; }
  bool is_ample() const { return left_ > most_ / 4; }

 private:
  double most_;
  std::chrono::duration<double> time_to_earn_one_;
  double left_ = most_;
  std::chrono::steady_clock::time_point refilled_at_ = std::chrono::steady_clock::now();
};

}  // namespace vkstale

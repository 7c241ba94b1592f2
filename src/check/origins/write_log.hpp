#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <vector>

#include "base/range.hpp"
#include "report/stack.hpp"

namespace vkstale {

// The host's writes to one allocation that a trap has shown, and that no flush has covered since.
// Thread-safe.
class WriteLog {
 public:
  struct Write {
    ByteRange bytes;
    Stack stack;
    bool is_guess = false;  // A long loop was not followed to its end, and gets the whole page.
  };

  void add(const Write& write);
  void forget(ByteRange bytes);

  // The latest write to any of these bytes. A guess counts only if there is no other.
  std::optional<Stack> find(ByteRange bytes) const;

 private:
  mutable std::mutex mutex_;
  std::vector<Write> writes_;  // Oldest first.
  std::atomic<bool> has_any_ = false;
};

}  // namespace vkstale

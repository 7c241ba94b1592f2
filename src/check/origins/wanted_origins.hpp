// The findings that lack the line of their write. Memory from the same line of the program gets
// traps until the bug has repeated, since a pool of buffers repeats it in other memory.
#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "report/finding.hpp"
#include "report/stack.hpp"

namespace vkstale {

// Thread-safe.
class WantedOrigins {
 public:
  // Which writes are worth a trap.
  struct Writes {
    bool all = false;
    bool to_margins = false;
  };

  struct Bug {
    FindingKind kind;
    Stack allocated_at;
    Stack created_at;

    bool operator==(const Bug&) const = default;
  };

  void add(const Bug& bug) {
    const std::lock_guard lock(mutex_);
    if (bugs_.size() < kMostBugs && std::ranges::find(bugs_, bug) == bugs_.end()) {
      bugs_.push_back(bug);
      ++changes_;
    }
  }

  void remove(const Bug& bug) {
    const std::lock_guard lock(mutex_);
    changes_ += std::erase(bugs_, bug);
  }

  Writes writes_to(const Stack& allocated_at) const {
    const std::lock_guard lock(mutex_);
    Writes writes;
    for (const Bug& bug : bugs_) {
      if (bug.allocated_at == allocated_at) {
        (bug.kind == FindingKind::kOutOfBounds ? writes.to_margins : writes.all) = true;
      }
    }
    return writes;
  }

  // Moves whenever the answers of writes_to() may have changed.
  uint64_t changes() const { return changes_; }

 private:
  static constexpr size_t kMostBugs = 64;

  mutable std::mutex mutex_;
  std::vector<Bug> bugs_;
  std::atomic<uint64_t> changes_ = 0;
};

}  // namespace vkstale

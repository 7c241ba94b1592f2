#include "check/origins/write_log.hpp"

#include "base/mapping.hpp"

namespace vkstale {
namespace {

constexpr size_t kMostLoggedWrites = 1024;

bool adjoin(ByteRange a, ByteRange b) {
  return a.begin <= b.end && b.begin <= a.end;
}

}  // namespace

void WriteLog::add(const Write& write) {
  const std::lock_guard lock(mutex_);
  has_any_ = true;
  Write* last = writes_.empty() ? nullptr : &writes_.back();
  if (last != nullptr && last->is_guess == write.is_guess && last->stack == write.stack &&
      adjoin(last->bytes, write.bytes)) {
    last->bytes = last->bytes.hull(write.bytes);
    return;
  }
  if (writes_.size() >= kMostLoggedWrites) {
    writes_.erase(writes_.begin(), writes_.begin() + kMostLoggedWrites / 2);
  }
  writes_.push_back(write);
}

void WriteLog::forget(ByteRange bytes) {
  if (!has_any_.load(std::memory_order_relaxed)) {
    return;
  }
  const std::lock_guard lock(mutex_);
  std::vector<Write> kept;
  for (const Write& write : writes_) {
    // What is left of a guessed page beside the flush is likely to be another line's.
    const ByteRange gone = write.is_guess ? bytes_of(pages_touching(bytes)) : bytes;
    for (const ByteRange side : {ByteRange{0, gone.begin}, ByteRange{gone.end, UINT64_MAX}}) {
      if (write.bytes.overlaps(side)) {
        kept.push_back({write.bytes.intersect(side), write.stack, write.is_guess});
      }
    }
  }
  writes_ = std::move(kept);
  has_any_ = !writes_.empty();
}

std::optional<Stack> WriteLog::find(ByteRange bytes) const {
  const std::lock_guard lock(mutex_);
  const Write* found = nullptr;
  for (const Write& write : writes_) {
    if (write.bytes.overlaps(bytes) && (found == nullptr || found->is_guess || !write.is_guess)) {
      found = &write;
    }
  }
  return found != nullptr ? std::optional(found->stack) : std::nullopt;
}

}  // namespace vkstale

#include "check/host_barriers.hpp"

namespace vkstale {
namespace {

// Transfers since the last barrier to the host. Forgetting one costs at most a warning.
constexpr size_t kMostWrites = 256;

}  // namespace

void HostBarriers::add(Serial serial, const CommandLog& log) {
  if (log.order.work_before) {
    last_work_ = serial;
  }
  if (log.order.barrier) {
    last_work_before_barrier_ = last_work_;
    last_barrier_ = serial;
    has_work_after_barrier_ = false;
    writes_after_barrier_.clear();
  }
  if (log.order.work_after) {
    last_work_ = serial;
    has_work_after_barrier_ = true;
  }
  for (const CommandLog::Step& step : log.steps_after_barrier()) {
    if (const auto* write = std::get_if<TransferWrite>(&step)) {
      writes_after_barrier_.emplace_back(*write, serial);
    }
    if (writes_after_barrier_.size() > kMostWrites) {
      writes_after_barrier_.pop_front();
    }
  }
}

// We cannot tell which bytes most commands write. So a barrier counts unless it is known to have
// come too soon: with no work before it, and work after it.
ByteRange HostBarriers::find_unordered(uint64_t allocation_id, ByteRange written, Serial after,
                                       Serial finished) const {
  const bool too_soon = last_work_before_barrier_ <= after && has_work_after_barrier_;
  if (last_barrier_ <= after || too_soon) {
    return written;
  }
  // Of a finished transfer we know where it wrote, and that it came after the last barrier.
  for (const auto& [write, serial] : writes_after_barrier_) {
    ByteRange unordered;
    if (write.memory.id == allocation_id && after < serial && serial <= finished) {
      for_each_row(write.bytes, written, [&](ByteRange row) { unordered = unordered.hull(row); });
    }
    if (!unordered.empty()) {
      return unordered;
    }
  }
  return {};
}

}  // namespace vkstale

#include "check/progress.hpp"

#include "check/resources.hpp"

namespace vkstale {
namespace {

// Signals of one semaphore that the host has not waited for. Forgetting one costs only a compare.
constexpr size_t kMostSignals = 64;

// Transfers since the last barrier to the host. Forgetting one costs at most a warning.
constexpr size_t kMostWrites = 256;

}  // namespace

void Progress::begin_submit(std::span<const Batch> batches, VkFence fence) {
  const std::lock_guard lock(mutex_);
  for (const Batch& batch : batches) {
    for (const CommandLog* log : batch.commands) {
      add_commands(*log);
    }
    submitted_ += batch.commands.empty() ? 0 : 1;
    for (const TimelinePoint& point : batch.signals) {
      auto& signals = witnesses_[handle_number(point.semaphore)].signals;
      if (signals.size() == kMostSignals) {
        signals.erase(signals.begin());
      }
      signals.push_back({point.value, submitted_});
    }
  }
  if (fence != VK_NULL_HANDLE) {
    Witness& witness = witnesses_[handle_number(fence)];
    witness.last_seen.reset();
    witness.serial = submitted_;
  }
  ++submits_under_way_;
}

void Progress::add_commands(const CommandLog& log) {
  const BarrierOrder order = log.order;
  if (order.work_before) {
    last_work_ = ++submitted_;
  }
  if (order.barrier) {
    last_work_before_barrier_ = last_work_;
    last_barrier_ = ++submitted_;
    writes_after_barrier_.clear();
  }
  if (order.work_after) {
    last_work_ = ++submitted_;
  }
  for (const CommandLog::Step& step : log.steps_after_barrier()) {
    const auto* write = std::get_if<TransferWrite>(&step);
    if (write == nullptr) {
      continue;
    }
    if (writes_after_barrier_.size() == kMostWrites) {
      writes_after_barrier_.pop_front();
    }
    writes_after_barrier_.emplace_back(*write, submitted_);
  }
}

void Progress::end_submit() {
  const std::lock_guard lock(mutex_);
  --submits_under_way_;
}

Progress::Ticket Progress::ticket() {
  const std::lock_guard lock(mutex_);
  return {submitted_, submits_under_way_ == 0};
}

void Progress::saw_fence(VkFence fence, Ticket ticket) {
  const std::lock_guard news(news_mutex_);
  std::unique_lock lock(mutex_);
  Witness& witness = witnesses_[handle_number(fence)];
  if (witness.last_seen) {
    return;
  }
  // Otherwise it was submitted during the wait, perhaps for a second time.
  const bool same_submit = witness.serial <= ticket.submitted;
  witness.last_seen = same_submit ? std::optional(1) : std::nullopt;
  const Serial finished = same_submit && in_order_ ? witness.serial : 0;
  lock.unlock();
  take_writes(finished);
}

void Progress::saw_timeline(TimelinePoint point) {
  const std::lock_guard news(news_mutex_);
  std::unique_lock lock(mutex_);
  Witness& witness = witnesses_[handle_number(point.semaphore)];
  if (witness.last_seen >= point.value) {
    return;
  }
  witness.last_seen = point.value;
  Serial finished = 0;
  std::erase_if(witness.signals, [&](const Signal& signal) {
    finished = signal.value <= point.value && in_order_ ? signal.serial : finished;
    return signal.value <= point.value;
  });
  lock.unlock();
  take_writes(finished);
}

void Progress::saw_event(VkEvent event, bool set, Ticket ticket) {
  const std::lock_guard news(news_mutex_);
  std::unique_lock lock(mutex_);
  Witness& witness = witnesses_[handle_number(event)];
  const bool same_state = witness.last_seen == (set ? 1U : 0U);
  if (same_state && witness.serial == ticket.submitted) {
    return;
  }
  witness.last_seen = set ? 1 : 0;
  witness.serial = ticket.submitted;
  lock.unlock();
  take_writes(0);
}

void Progress::saw_idle(Ticket ticket, bool whole_device) {
  const std::lock_guard news(news_mutex_);
  take_writes(ticket.no_submit_under_way && whole_device ? ticket.submitted : 0);
}

void Progress::saw_some_work() {
  const std::lock_guard news(news_mutex_);
  take_writes(0);
}

void Progress::forget(uint64_t handle) {
  const std::lock_guard lock(mutex_);
  witnesses_.erase(handle);
}

// `finished` is 0 if we cannot tell how far the device has come.
void Progress::take_writes(Serial finished) {
  DeviceMemory::take_shared_writes();
  if (seen_ < (finished != 0 ? finished : ticket().submitted)) {
    memory_.take_device_writes(seen_);
    seen_ = std::max(seen_.load(), finished);
  }
}

// We cannot tell which bytes most commands write. So a barrier counts unless it is known to have
// come too soon: with no work before it, and work after it.
ByteRange Progress::without_host_barrier(uint64_t allocation_id, ByteRange written, Serial serial) {
  const std::lock_guard lock(mutex_);
  const bool too_soon = last_work_before_barrier_ <= serial && last_work_ > last_barrier_;
  if (last_barrier_ <= serial || too_soon) {
    return written;
  }
  // Of a finished transfer we know where it wrote, and that it came after the last barrier.
  for (const auto& [write, when] : writes_after_barrier_) {
    ByteRange unordered;
    if (write.memory.id == allocation_id && serial < when && when <= seen()) {
      for_each_row(write.bytes, written, [&](ByteRange row) { unordered = unordered.hull(row); });
    }
    if (!unordered.empty()) {
      return unordered;
    }
  }
  return {};
}

}  // namespace vkstale

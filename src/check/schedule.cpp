#include "check/schedule.hpp"

#include "check/resources.hpp"

namespace vkstale {
namespace {

// A queue that waits for another process never moves as far as we can see.
constexpr size_t kMostWaitingSteps = 1 << 18;

// The first to the last unflushed byte that a copy reads. Gaps between rows do not count.
ByteRange find_unflushed(CachedMemory& cache, uint64_t memory_size, StridedRange read) {
  const auto unflushed = [&](uint64_t offset, uint64_t size) {
    return offset < memory_size
               ? cache.unflushed(ByteRange::sized(offset, std::min(size, memory_size - offset)))
               : ByteRange{};
  };
  // Usually nothing in the whole span is dirty, and the rows need not be walked.
  const uint64_t span =
      (read.slices - 1) * read.slice_pitch + (read.rows - 1) * read.row_pitch + read.row_bytes;
  const bool plausible = read.rows <= memory_size && read.slices <= memory_size;
  const ByteRange in_span = plausible ? unflushed(read.offset, span) : ByteRange{};
  if (in_span.empty() || span == read.slices * read.rows * read.row_bytes) {
    return in_span;
  }
  ByteRange found;
  for (uint64_t slice = 0; slice < read.slices; ++slice) {
    for (uint64_t row = 0; row < read.rows; ++row) {
      const uint64_t offset = read.offset + slice * read.slice_pitch + row * read.row_pitch;
      found = found.hull(unflushed(offset, read.row_bytes));
    }
  }
  return found;
}

}  // namespace

void Schedule::submit(uint64_t queue, std::span<const Batch> batches) {
  const std::lock_guard lock(mutex_);
  Steps& steps = queues_[queue];
  if (steps.size() > kMostWaitingSteps) {
    steps.erase(steps.begin() + 1, steps.end());
  }
  for (const Batch& batch : batches) {
    enqueue(steps, batch);
  }
  run_free_steps();

  std::shared_ptr<const Stack> here;
  for (auto step = steps.rbegin(); step != steps.rend() && !step->submit; ++step) {
    here = here ? here : std::make_shared<const Stack>(Stack::here());
    step->submit = here;
  }
}

// A binary semaphore holds nothing up: its signal must be free to run before its wait is submitted.
void Schedule::enqueue(Steps& steps, const Batch& batch) {
  for (const TimelinePoint& point : batch.waits) {
    if (timelines_.contains(handle_number(point.semaphore))) {
      steps.push_back({TimelineWait{point}});
    }
  }
  for (const CommandLog* log : batch.commands) {
    for (const CommandLog::Step& step : log->steps) {
      std::visit([&](const auto& what) { steps.push_back({what}); }, step);
    }
  }
  for (const TimelinePoint& point : batch.signals) {
    if (timelines_.contains(handle_number(point.semaphore))) {
      steps.push_back({TimelineSignal{point}});
    }
  }
}

void Schedule::run_free_steps() {
  for (bool moved = true; moved;) {
    moved = false;
    for (auto& [queue, steps] : queues_) {
      for (; !steps.empty() && try_step(steps.front()); steps.pop_front()) {
        moved = true;
      }
    }
  }
}

bool Schedule::try_step(const Step& step) {
  if (const auto* wait = std::get_if<TimelineWait>(&step.what)) {
    const auto timeline = timelines_.find(handle_number(wait->semaphore));
    return timeline != timelines_.end() && timeline->second >= wait->value;
  }
  if (const auto* wait = std::get_if<EventWait>(&step.what)) {
    return set_events_.contains(handle_number(wait->event));
  }
  if (const auto* signal = std::get_if<TimelineSignal>(&step.what)) {
    const auto timeline = timelines_.find(handle_number(signal->semaphore));
    if (timeline != timelines_.end()) {
      timeline->second = std::max(timeline->second, signal->value);
    }
  } else if (const auto* change = std::get_if<EventChange>(&step.what)) {
    apply(*change);
  } else {
    judge(std::get<TransferRead>(step.what), step.submit.get());
  }
  return true;
}

void Schedule::judge(const TransferRead& read, const Stack* submit) {
  read.memory.visit(allocations_, [&](CheckedAllocation& memory) {
    CachedMemory* cache = memory.cache();
    const ByteRange bytes =
        cache != nullptr ? find_unflushed(*cache, memory.size(), read.bytes) : ByteRange{};
    if (!bytes.empty()) {
      findings_.missing_flush(memory, bytes, read.command,
                              submit != nullptr ? *submit : Stack::here());
      cache->excuse(cache->atoms_touching(bytes));
    }
  });
}

void Schedule::apply(EventChange change) {
  if (change.set) {
    set_events_.insert(handle_number(change.event));
  } else {
    set_events_.erase(handle_number(change.event));
  }
}

void Schedule::add_timeline(TimelinePoint initial) {
  const std::lock_guard lock(mutex_);
  timelines_[handle_number(initial.semaphore)] = initial.value;
}

void Schedule::host_signals(TimelinePoint point) {
  const std::lock_guard lock(mutex_);
  try_step({TimelineSignal{point}});
  run_free_steps();
}

void Schedule::host_changes(EventChange change) {
  const std::lock_guard lock(mutex_);
  apply(change);
  run_free_steps();
}

void Schedule::forget(uint64_t handle) {
  const std::lock_guard lock(mutex_);
  timelines_.erase(handle);
  set_events_.erase(handle);
  const auto waits_for_it = [handle](const Step& step) {
    const auto* timeline = std::get_if<TimelineWait>(&step.what);
    const auto* event = std::get_if<EventWait>(&step.what);
    return (timeline != nullptr && handle_number(timeline->semaphore) == handle) ||
           (event != nullptr && handle_number(event->event) == handle);
  };
  for (auto& [queue, steps] : queues_) {
    if (!steps.empty() && waits_for_it(steps.front())) {
      steps.clear();
    }
  }
}

void Schedule::drop_waiting_steps() {
  const std::lock_guard lock(mutex_);
  for (auto& [queue, steps] : queues_) {
    steps.clear();
  }
}

}  // namespace vkstale

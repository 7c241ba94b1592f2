#include "check/schedule.hpp"

#include "check/resources.hpp"
#include "report/reporter.hpp"

namespace vkstale {
namespace {

// A queue that waits for another process never moves as far as we can see.
constexpr size_t kMostWaitingSteps = 1 << 18;

// The first to the last unflushed byte that a copy reads. Gaps between rows do not count.
ByteRange find_unflushed(CachedMemory& cache, uint64_t memory_size, StridedRange read) {
  // Usually nothing in the whole span is dirty, and the rows need not be walked.
  const ByteRange span = ByteRange{read.offset, end_of(read)}.intersect({0, memory_size});
  ByteRange found;
  for_each_row(read, cache.unflushed(span),
               [&](ByteRange row) { found = found.hull(cache.unflushed(row)); });
  return found;
}

}  // namespace

Schedule::~Schedule() {
  drop_waiting_steps();
}

void Schedule::submit(uint64_t queue, std::span<const Batch> batches) {
  const std::lock_guard lock(mutex_);
  Steps& steps = queues_[queue];
  if (steps.size() > kMostWaitingSteps) {
    drop(steps, 1);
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
    for (uint64_t copy = 0; copy < log->unjudged_copies; ++copy) {
      reporter::count(Gap::kCopyNotJudged);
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
    if (timeline != timelines_.end() && !shared_timelines_.contains(timeline->first)) {
      timeline->second = std::max(timeline->second, signal->value);
    }
  } else if (const auto* change = std::get_if<EventChange>(&step.what)) {
    apply(*change);
  } else if (const auto* read = std::get_if<TransferRead>(&step.what)) {
    judge(*read, step.submit.get());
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

void Schedule::drop(Steps& steps, size_t kept) {
  for (; steps.size() > kept; steps.pop_back()) {
    if (std::holds_alternative<TransferRead>(steps.back().what)) {
      reporter::count(Gap::kCopyNotJudged);
    }
  }
}

void Schedule::share(VkSemaphore semaphore) {
  const std::lock_guard lock(mutex_);
  if (const auto timeline = timelines_.find(handle_number(semaphore));
      timeline != timelines_.end()) {
    timeline->second = 0;
    shared_timelines_.insert(timeline->first);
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
  shared_timelines_.erase(handle);
  set_events_.erase(handle);
  const auto waits_for_it = [handle](const Step& step) {
    const auto* timeline = std::get_if<TimelineWait>(&step.what);
    const auto* event = std::get_if<EventWait>(&step.what);
    return (timeline != nullptr && handle_number(timeline->semaphore) == handle) ||
           (event != nullptr && handle_number(event->event) == handle);
  };
  for (auto& [queue, steps] : queues_) {
    if (!steps.empty() && waits_for_it(steps.front())) {
      drop(steps, 0);
    }
  }
}

void Schedule::drop_waiting_steps() {
  const std::lock_guard lock(mutex_);
  for (auto& [queue, steps] : queues_) {
    drop(steps, 0);
  }
}

}  // namespace vkstale

#include "queue/submission_log.hpp"

#include <algorithm>
#include <utility>

namespace vkstale {
namespace {

// A program need never wait. Beyond this many on a queue, the oldest submission counts as done.
constexpr size_t kMostOutstanding = 1 << 14;

template <typename Clock>
void merge(Clock& clock, const Clock& other) {
  clock.resize(std::max(clock.size(), other.size()));
  for (size_t queue = 0; queue < other.size(); ++queue) {
    clock[queue] = std::max(clock[queue], other[queue]);
  }
}

}  // namespace

void SubmissionLog::add_timeline(SyncPoint initial) {
  objects_.insert_or_assign(
      initial.object,
      Object{.is_timeline = true, .reached = initial.value, .promised = initial.value});
}

void SubmissionLog::share(uint64_t semaphore) {
  Object& object = objects_[semaphore];
  object.is_shared = true;
  object.reached = object.promised = 0;
}

void SubmissionLog::reset(uint64_t object) {
  if (const auto found = objects_.find(object); found != objects_.end()) {
    found->second.signals.clear();
    found->second.last_observed.reset();
  }
}

void SubmissionLog::destroy(uint64_t object) {
  for (Queue& queue : queues_) {
    Serial last_waiter = 0;
    for (size_t index = queue.runnable; index < queue.outstanding.size(); ++index) {
      const Entry& entry = entries_.at(queue.outstanding[index]);
      const auto is_for_it = [&](const Wait& wait) { return wait.point.object == object; };
      if (entry.awaited_event == object || std::ranges::any_of(entry.waits, is_for_it)) {
        last_waiter = queue.outstanding[index];
      }
    }
    learn_done(last_waiter);
  }
  objects_.erase(object);
  unblock();
}

void SubmissionLog::add(const Submission& submission) {
  const Serial serial = next_serial_;
  Entry entry{.queue = index_of_queue(submission.queue),
              .has_commands = submission.has_commands,
              .is_held = submission.is_held,
              .awaited_event = submission.awaited_event};
  entry.signals.assign(submission.signals.begin(), submission.signals.end());
  entry.event_changes.assign(submission.event_changes.begin(), submission.event_changes.end());
  for (const SyncPoint& point : submission.waits) {
    Object& object = objects_[point.object];
    entry.waits.push_back({point});
    if (!object.is_timeline) {
      // An acquire or an import signals one with no submission.
      entry.waits.back().binary_signaller = signaller_of(point);
      object.signals.clear();
    }
  }
  for (const SyncPoint& point : submission.signals) {
    Object& object = objects_[point.object];
    if (!object.is_timeline) {
      object.signals.clear();
    }
    object.signals.push_back({point.value, serial});
  }
  for (const SyncPoint& point : submission.event_changes) {
    objects_[point.object].signals.push_back({point.value, serial});
  }
  if (submission.fence != 0) {
    reset(submission.fence);
    objects_[submission.fence].signals.push_back({0, serial});
  }

  Queue& queue = queues_[entry.queue];
  entries_.emplace(serial, std::move(entry));
  queue.outstanding.push_back(serial);
  ++next_serial_;
  outstanding_work_ += submission.has_commands ? 1 : 0;
  if (queue.outstanding.size() > kMostOutstanding) {
    learn_done(queue.outstanding.front());
  }
  unblock();
}

void SubmissionLog::signal_from_host(SyncPoint point) {
  Object& object = objects_[point.object];
  if (!object.is_shared) {
    object.reached = std::max(object.reached, point.value);
    object.promised = std::max(object.promised, point.value);
  }
  unblock();
}

void SubmissionLog::change_event_from_host(SyncPoint point) {
  Object& event = objects_[point.object];
  event.promised = point.value;
  event.last_observed.reset();
  unblock();
}

size_t SubmissionLog::index_of_queue(uint64_t id) {
  const size_t index = std::ranges::find(queues_, id, &Queue::id) - queues_.begin();
  if (index == queues_.size()) {
    queues_.push_back({id});
  }
  return index;
}

const SubmissionLog::Object* SubmissionLog::find(uint64_t object) const {
  const auto found = objects_.find(object);
  return found != objects_.end() ? &found->second : nullptr;
}

bool SubmissionLog::is_blocked(Serial serial) const {
  const auto entry = entries_.find(serial);
  return entry != entries_.end() && entry->second.runnable_order == 0;
}

bool SubmissionLog::has_blocked() const {
  return std::ranges::any_of(
      queues_, [](const Queue& queue) { return queue.runnable < queue.outstanding.size(); });
}

bool SubmissionLog::is_timeline(uint64_t object) const {
  const Object* found = find(object);
  return found != nullptr && found->is_timeline;
}

Serial SubmissionLog::last_on(uint64_t queue) const {
  const auto found = std::ranges::find(queues_, queue, &Queue::id);
  return found != queues_.end() && !found->outstanding.empty() ? found->outstanding.back() : 0;
}

bool SubmissionLog::is_satisfied(const Entry& entry) const {
  const auto is_promised = [this](SyncPoint point) {
    const Object* object = find(point.object);
    return object != nullptr && object->promised >= point.value;
  };
  return (!entry.awaited_event || is_promised({*entry.awaited_event, 1})) &&
         std::ranges::all_of(entry.waits, [&](const Wait& wait) {
           return wait.binary_signaller ? !is_blocked(*wait.binary_signaller)
                                        : is_promised(wait.point);
         });
}

void SubmissionLog::promise_signals(const Entry& entry) {
  for (const SyncPoint& point : entry.signals) {
    const auto object = objects_.find(point.object);
    if (object != objects_.end() && !object->second.is_shared) {
      object->second.promised = std::max(object->second.promised, point.value);
    }
  }
  for (const SyncPoint& point : entry.event_changes) {
    if (const auto event = objects_.find(point.object); event != objects_.end()) {
      event->second.promised = point.value;
    }
  }
}

void SubmissionLog::make_runnable(Queue& queue, Serial serial) {
  Entry& entry = entries_.at(serial);
  for (const Wait& wait : entry.waits) {
    const auto signaller =
        entries_.find(wait.binary_signaller ? *wait.binary_signaller : signaller_of(wait.point));
    if (signaller != entries_.end()) {
      merge(queue.clock, signaller->second.clock);
    }
  }
  queue.clock.resize(queues_.size());
  queue.clock[entry.queue] = serial;
  entry.clock = queue.clock;
  entry.runnable_order = ++runnable_count_;
  ++queue.runnable;
  promise_signals(entry);
  listener_.on_runnable(serial);
}

void SubmissionLog::unblock() {
  for (bool moved = true; std::exchange(moved, false);) {
    for (Queue& queue : queues_) {
      while (queue.runnable < queue.outstanding.size() &&
             is_satisfied(entries_.at(queue.outstanding[queue.runnable]))) {
        make_runnable(queue, queue.outstanding[queue.runnable]);
        moved = true;
      }
    }
  }
}

void SubmissionLog::hand_to_engine(Serial serial) {
  if (const auto entry = entries_.find(serial); entry != entries_.end()) {
    entry->second.is_held = false;
  }
}

// A submission becomes runnable after all that it depends on, so that order is one to run them in.
Serial SubmissionLog::next_to_run_for(Serial target) const {
  const Entry* next = &entries_.at(target);
  const Clock& needed = next->clock;
  for (size_t index = 0; index < needed.size(); ++index) {
    const auto& outstanding = queues_[index].outstanding;
    const auto first_held = std::ranges::partition_point(
        outstanding, [this](Serial serial) { return !entries_.at(serial).is_held; });
    if (first_held != outstanding.end() && *first_held <= needed[index] &&
        entries_.at(*first_held).runnable_order < next->runnable_order) {
      target = *first_held;
      next = &entries_.at(target);
    }
  }
  return target;
}

Serial SubmissionLog::signaller_of(SyncPoint point) const {
  const Object* object = find(point.object);
  if (object == nullptr || object->signals.empty()) {
    return 0;
  }
  if (!object->is_timeline) {
    return object->signals.back().serial;
  }
  std::optional<Signal> first;
  const auto rank = [this](Signal signal) {
    return std::pair(is_blocked(signal.serial), signal.value);
  };
  for (const Signal signal : object->signals) {
    if (signal.value >= point.value && (!first || rank(signal) < rank(*first))) {
      first = signal;
    }
  }
  return first && object->reached < point.value ? first->serial : 0;
}

std::vector<Serial> SubmissionLog::signallers_of(uint64_t object) const {
  std::vector<Serial> serials;
  if (const Object* found = find(object)) {
    for (const Signal signal : found->signals) {
      serials.push_back(signal.serial);
    }
  }
  return serials;
}

SubmissionLog::Lesson SubmissionLog::observe_fence(uint64_t fence, Serial asked_at) {
  Object& object = objects_[fence];
  if (object.last_observed) {
    return Lesson::kNothingNew;
  }
  const Serial serial = signaller_of({fence});
  // It was submitted during the wait, perhaps for a second time.
  if (serial >= asked_at) {
    return Lesson::kUnknownWork;
  }
  object.last_observed = 1;
  learn_done(serial);
  unblock();
  return serial != 0 ? Lesson::kKnownWork : Lesson::kUnknownWork;
}

// The values of a timeline only ever grow, so every signal of a lower one has happened.
SubmissionLog::Lesson SubmissionLog::observe_timeline(SyncPoint point) {
  Object& object = objects_[point.object];
  if (object.last_observed >= point.value) {
    return Lesson::kNothingNew;
  }
  object.last_observed = point.value;
  // The value that was waited for may lie between two signals.
  std::vector<Serial> done{signaller_of(point)};
  if (object.is_shared || is_blocked(done.front())) {
    done.clear();
  }
  for (const Signal signal : object.signals) {
    if (signal.value <= point.value) {
      done.push_back(signal.serial);
    }
  }
  for (const Serial serial : done) {
    learn_done(serial);
  }
  unblock();
  return object.reached >= point.value ? Lesson::kKnownWork : Lesson::kUnknownWork;
}

// An event changes in the middle of a submission, so it never shows one to be done.
SubmissionLog::Lesson SubmissionLog::observe_event(SyncPoint point, Serial asked_at) {
  Object& event = objects_[point.object];
  const bool same_state = std::exchange(event.last_observed, point.value) == point.value;
  const bool same_work = std::exchange(event.observed_at, asked_at) == asked_at;
  return same_state && same_work ? Lesson::kNothingNew : Lesson::kUnknownWork;
}

void SubmissionLog::observe_idle(std::optional<uint64_t> queue, Serial asked_at) {
  for (const Queue& other : queues_) {
    const auto later = std::ranges::lower_bound(other.outstanding, asked_at);
    if (queue.value_or(other.id) == other.id && later != other.outstanding.begin()) {
      learn_done(*std::prev(later));
    }
  }
  unblock();
}

void SubmissionLog::learn_done(Serial serial) {
  const auto found = entries_.find(serial);
  // Only a program that misuses its semaphores can make held work look done.
  if (found == entries_.end() || found->second.is_held) {
    return;
  }
  Clock done = found->second.clock;
  done.resize(queues_.size());
  done[found->second.queue] = serial;
  for (size_t index = 0; index < queues_.size(); ++index) {
    Queue& queue = queues_[index];
    while (!queue.outstanding.empty() && queue.outstanding.front() <= done[index]) {
      retire_oldest(queue);
    }
  }
}

void SubmissionLog::retire_oldest(Queue& queue) {
  const Serial serial = queue.outstanding.front();
  queue.outstanding.pop_front();
  const auto node = entries_.extract(serial);
  const Entry& entry = node.mapped();
  if (queue.runnable > 0) {
    --queue.runnable;
  } else {
    promise_signals(entry);
  }
  for (const auto* points : {&entry.signals, &entry.event_changes}) {
    for (const SyncPoint& point : *points) {
      if (const auto found = objects_.find(point.object); found != objects_.end()) {
        Object& object = found->second;
        std::erase_if(object.signals, [&](Signal signal) { return signal.serial == serial; });
        object.reached = object.is_shared ? 0 : std::max(object.reached, point.value);
      }
    }
  }
  outstanding_work_ -= entry.has_commands ? 1 : 0;
  retired_work_ += entry.has_commands ? 1 : 0;
  listener_.on_retired(serial);
}

Serial SubmissionLog::done_through() const {
  return (entries_.empty() ? next_serial_ : entries_.begin()->first) - 1;
}

}  // namespace vkstale

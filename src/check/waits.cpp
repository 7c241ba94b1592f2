// The part of Submissions that runs held work for the host, and notes what the host learns.
#include "check/submissions.hpp"

namespace vkstale {
namespace {

using WaitClock = std::chrono::steady_clock;

LateQueue::Time deadline_after(uint64_t timeout) {
  // Over a century, and still safe to add to the clock.
  constexpr uint64_t kLongest = uint64_t{1} << 62;
  return timeout >= kLongest ? LateQueue::kNever
                             : WaitClock::now() + std::chrono::nanoseconds(timeout);
}

uint64_t timeout_until(LateQueue::Time deadline) {
  const std::chrono::nanoseconds left = deadline - WaitClock::now();
  return deadline == LateQueue::kNever ? UINT64_MAX : std::max<int64_t>(left.count(), 0);
}

}  // namespace

void Submissions::add_timeline(SyncPoint initial) {
  const Lock lock(mutex_);
  log_.add_timeline(initial);
}

void Submissions::set_name(uint64_t object, std::string_view name) {
  if (races_) {
    const Lock lock(mutex_);
    races_->findings().set_name(object, name);
  }
}

void Submissions::share(uint64_t semaphore) {
  run_users_of(semaphore);
  const Lock lock(mutex_);
  log_.share(semaphore);
}

void Submissions::reset(uint64_t object) {
  run_users_of(object);
  const Lock lock(mutex_);
  log_.reset(object);
}

void Submissions::destroy(uint64_t object) {
  run_users_of(object);
  set_name(object, {});
  const Lock lock(mutex_);
  log_.destroy(object);
}

VkResult Submissions::wait(std::span<const SyncPoint> points, bool for_all, uint64_t timeout,
                           FunctionRef<VkResult(uint64_t)> wait) {
  if (!late_) {
    return wait(timeout);
  }
  const LateQueue::Time deadline = deadline_after(timeout);
  VkResult result = !for_all && points.size() > 1 ? wait(0) : VK_TIMEOUT;
  Lock lock(mutex_);
  const RaceHistory::WaitInProgress waiting(races_->findings().history(), points);
  const auto signallers = [&] {
    std::vector<Serial> serials;
    for (const SyncPoint& point : points) {
      serials.push_back(log_.signaller_of(point));
    }
    std::ranges::sort(serials);
    return serials;
  };
  if (result == VK_TIMEOUT) {
    bool needs_more = timeout != 0;
    for (const Serial serial : signallers()) {
      if (timeout == 0) {
        late_->poll(lock, std::span(&serial, 1));
      } else if (needs_more && late_->has(serial)) {
        needs_more = !late_->run(lock, serial, deadline) || for_all;
      }
    }
    // Another thread may yet submit the work, or set it free.
    late_->await(lock, points.first(needs_more ? points.size() : 0),
                 [&] { result = wait(timeout_until(deadline)); });
  }
  if (result == VK_SUCCESS) {
    finish_if_running(lock, signallers());
  }
  return result;
}

VkResult Submissions::poll(uint64_t object, FunctionRef<VkResult()> ask) {
  if (!late_) {
    return ask();
  }
  Lock lock(mutex_);
  late_->poll(lock, log_.signallers_of(object));
  lock.unlock();
  const VkResult result = ask();
  lock.lock();
  finish_if_running(lock, log_.signallers_of(object));
  return result;
}

// The engine may have told the host of work that the checks still take to be running.
void Submissions::finish_if_running(Lock& lock, std::span<const Serial> signallers) {
  if (late_->running() != 0 &&
      std::ranges::find(signallers, late_->running()) != signallers.end()) {
    late_->run(lock, late_->running());
  }
}

void Submissions::before_idle_wait(std::optional<uint64_t> queue) {
  if (!holds_any()) {
    return;
  }
  Lock lock(mutex_);
  const RaceHistory::WaitInProgress waiting(races_->findings().history(), queue);
  if (queue) {
    run_or_release(lock, log_.last_on(*queue));
  } else {
    empty_late_queue(lock);
  }
}

void Submissions::run_runnable() {
  if (holds_any()) {
    Lock lock(mutex_);
    late_->run_runnable(lock);
  }
}

// The caller cannot go on until the engine has this work, even if it is blocked.
void Submissions::run_or_release(Lock& lock, Serial serial) {
  if (!late_->run(lock, serial)) {
    empty_late_queue(lock);
  }
}

Serial Submissions::oldest_user_of(uint64_t object) const {
  for (const auto& [serial, work] : works_) {
    if (late_->has(serial) && std::ranges::find(work.objects, object) != work.objects.end()) {
      return serial;
    }
  }
  return 0;
}

bool Submissions::holds_user_of(uint64_t object) {
  const Lock lock(mutex_);
  return late_ && oldest_user_of(object) != 0;
}

bool Submissions::run_oldest_user_of(uint64_t object) {
  if (!holds_any() || object == 0) {
    return false;
  }
  Lock lock(mutex_);
  const Serial user = oldest_user_of(object);
  run_or_release(lock, user);
  return user != 0;
}

void Submissions::run_users_of(uint64_t object) {
  while (run_oldest_user_of(object)) {
  }
}

void Submissions::run_runnable_users_of(uint64_t object) {
  if (!holds_any()) {
    return;
  }
  Lock lock(mutex_);
  for (Serial user = oldest_user_of(object); user != 0 && !log_.is_blocked(user);
       user = oldest_user_of(object)) {
    late_->run(lock, user);
  }
}

void Submissions::pause(FunctionRef<void()> call) {
  Lock lock(mutex_);
  late_->pause(lock, call);
}

void Submissions::defer(std::function<void()> action) {
  if (holds_any()) {
    const Lock lock(mutex_);
    late_->defer(std::move(action));
  } else {
    action();
  }
}

Serial Submissions::now() {
  const Lock lock(mutex_);
  return log_.next_serial();
}

bool Submissions::has_outstanding_work() {
  const Lock lock(mutex_);
  return log_.outstanding_work() != 0;
}

void Submissions::saw_fence(uint64_t fence, Serial asked_at) {
  learn({HostWait::Kind::kFence, {fence}}, [&] { return log_.observe_fence(fence, asked_at); });
}

void Submissions::saw_timeline(SyncPoint point) {
  learn({HostWait::Kind::kTimeline, point}, [&] { return log_.observe_timeline(point); });
}

void Submissions::saw_event(SyncPoint point, Serial asked_at) {
  learn({}, [&] { return log_.observe_event(point, asked_at); });
}

void Submissions::saw_idle(std::optional<uint64_t> queue, Serial asked_at) {
  learn({HostWait::Kind::kIdle, {queue.value_or(0)}}, [&] {
    log_.observe_idle(queue, asked_at);
    return Lesson::kKnownWork;
  });
}

void Submissions::saw_some_work() {
  learn({}, [] { return Lesson::kUnknownWork; });
}

// A poll that tells nothing new compares nothing.
void Submissions::learn(HostWait wait, FunctionRef<Lesson()> observe) {
  const bool can_guard = !guards_ || guards_->before_poisoning();
  const std::lock_guard poisoning(poisoning_mutex_);
  Lock lock(mutex_);
  if (!can_guard) {
    guards_->stop_guarding_host(allocations_);
  }
  const Lesson lesson = observe();
  if (races_ && wait.kind != HostWait::Kind::kNone) {
    wait.at = log_.next_serial();
    races_->findings().history().note_wait(wait);
  }
  if (lesson == Lesson::kNothingNew) {
    return;
  }
  note_if_engine_is_idle();
  write_traps_.update();
  const Serial done = log_.done_through();
  const uint64_t retired = log_.retired_work();
  const bool is_busy = log_.outstanding_work() != 0;
  lock.unlock();

  DeviceMemory::take_shared_writes();
  if (retired != poisoned_work_ || (lesson == Lesson::kUnknownWork && is_busy)) {
    memory_.take_device_writes(seen_, is_busy ? Users::kMayBeBusy : Users::kAreIdle);
  }
  poisoned_work_ = retired;
  seen_ = done;
}

ByteRange Submissions::without_host_barrier(uint64_t allocation_id, ByteRange written,
                                            Serial serial) {
  const Lock lock(mutex_);
  return barriers_.find_unordered(allocation_id, written, serial, seen());
}

}  // namespace vkstale

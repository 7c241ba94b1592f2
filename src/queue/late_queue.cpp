#include "queue/late_queue.hpp"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <csignal>

namespace vkstale {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

// Work that nobody asks for runs after a delay, so that a program which only sleeps, or spins on a
// flag, still moves. Each time that happens the delay is halved, and it comes back after a while.
constexpr std::chrono::nanoseconds kLongestDelay = 250ms;
constexpr std::chrono::nanoseconds kShortestDelay = 1ms;
constexpr auto kDelayComesBackAfter = 5s;

// Some programs ask after one fence several times in a row, and go on whatever the answer is.
constexpr int kPollsOfALoop = 3;
constexpr auto kTimeOfALoop = 1ms;
constexpr int kPollsOfATightLoop = 64;
constexpr auto kAgeToRunAtFirstPoll = 20ms;
constexpr auto kPatienceOfAPoll = 20ms;

constexpr size_t kMostRunnable = 64;
constexpr size_t kMostHeld = 4096;

// Once exit() has begun, the engine's compiler may be gone.
std::atomic<bool> process_is_exiting;

// With every signal blocked but those of a fault, since the program's signals are not for it.
std::thread start_quiet_thread(std::function<void()> body) {
  sigset_t signals;
  sigset_t before;
  sigfillset(&signals);
  sigdelset(&signals, SIGSEGV);
  pthread_sigmask(SIG_SETMASK, &signals, &before);
  const std::unique_ptr<sigset_t, void (*)(sigset_t*)> restore(
      &before, [](sigset_t* mask) { pthread_sigmask(SIG_SETMASK, mask, nullptr); });
  return std::thread(std::move(body));
}

void wait_until(std::condition_variable_any& condition, LateQueue::Lock& lock,
                LateQueue::Time deadline) {
  if (deadline == LateQueue::kNever) {
    condition.wait(lock);
  } else {
    condition.wait_until(lock, deadline);
  }
}

}  // namespace

LateQueue::LateQueue(Mutex& mutex, SubmissionLog& log, Observer& observer)
    : mutex_(mutex), log_(log), observer_(observer), delay_(kLongestDelay) {
  [[maybe_unused]] static const int registered = atexit([] { process_is_exiting = true; });
  thread_ = start_quiet_thread([this] { serve(); });
}

LateQueue::~LateQueue() {
  {
    const Lock lock(mutex_);
    stopping_ = true;
  }
  wake_thread_.notify_one();
  thread_.join();
}

void LateQueue::hold(Serial serial, std::unique_ptr<HeldWork> work) {
  held_.insert_or_assign(serial, Held{std::move(work)});
  is_empty_ = false;
}

void LateQueue::on_runnable(Serial serial) {
  const auto found = held_.find(serial);
  if (found == held_.end()) {
    return;
  }
  Held& held = found->second;
  held.runnable_since = Clock::now();
  if (*held.runnable_since - delay_shortened_at_ > kDelayComesBackAfter) {
    delay_ = kLongestDelay;
  }
  if (held.is_wanted || !awaited_.empty() || due_time(held) < thread_wakes_at_) {
    wake_thread_.notify_one();
  }
}

bool LateQueue::make_room(Lock& lock) {
  const auto is_runnable = [](const auto& entry) {
    return entry.second.runnable_since.has_value();
  };
  while (held_.size() > kMostRunnable &&
         std::ranges::count_if(held_, is_runnable) > static_cast<ptrdiff_t>(kMostRunnable)) {
    advance(lock, std::ranges::find_if(held_, is_runnable)->first, kNever, Cause::kTimer);
  }
  return held_.size() < kMostHeld;
}

bool LateQueue::run(Lock& lock, Serial target, Time deadline, Cause cause) {
  if (!has(target)) {
    return true;
  }
  const bool finished = advance(lock, target, deadline, cause);
  restart_timer();
  if (!finished) {
    run_soon(target);
  }
  return finished;
}

void LateQueue::run_soon(Serial target) {
  if (const auto found = held_.find(target); found != held_.end()) {
    found->second.is_wanted = true;
    wake_thread_.notify_one();
  }
}

void LateQueue::run_oldest_soon() {
  const auto oldest = std::ranges::find_if(
      held_, [](const auto& entry) { return entry.second.runnable_since.has_value(); });
  if (oldest != held_.end()) {
    run_soon(oldest->first);
  }
}

// Only the first that is held counts the poll. The host may be waiting for no more than that one,
// and must then still find the later ones in flight.
void LateQueue::poll(Lock& lock, std::span<const Serial> targets) {
  bool is_counted = false;
  for (const Serial target : targets) {
    const auto found = held_.find(target);
    if (found == held_.end() || !found->second.runnable_since) {
      continue;
    }
    Held& held = found->second;
    const Time now = Clock::now();
    const bool is_first = !std::exchange(is_counted, true);
    if (held.is_wanted) {
      continue;
    }
    if (is_first && count_poll(held, now)) {
      run(lock, target, now + kPatienceOfAPoll);
    } else if (now - *held.runnable_since > kAgeToRunAtFirstPoll) {
      run(lock, target, now + kPatienceOfAPoll, Cause::kTimer);
    }
  }
}

// True once the polls amount to a loop.
bool LateQueue::count_poll(Held& held, Time now) {
  held.first_polled_at = ++held.polls == 1 ? now : held.first_polled_at;
  return held.polls >= kPollsOfATightLoop ||
         (held.polls >= kPollsOfALoop && now - held.first_polled_at > kTimeOfALoop);
}

void LateQueue::run_runnable(Lock& lock) {
  const Serial end = log_.next_serial();
  for (auto entry = held_.begin(); entry != held_.end() && entry->first < end;) {
    const Serial serial = entry->first;
    advance(lock, serial, kNever, Cause::kHostNeedsIt);
    entry = held_.upper_bound(serial);
  }
}

void LateQueue::release_all(Lock& lock) {
  while (!held_.empty()) {
    releasing_ = true;
    if (engine_in_use_) {
      changed_.wait(lock);
    } else if (running_ != 0) {
      finish_running(lock, kNever);
    } else {
      // In the order of their submits, so that each binary semaphore is signalled before its wait.
      const Serial serial = being_released_ = held_.begin()->first;
      HeldWork& work = *held_.begin()->second.work;
      log_.hand_to_engine(serial);
      observer_.before_release(serial);
      call_engine(lock, [&] { work.start(false); });
      remove(serial);
    }
  }
  releasing_ = false;
  changed_.notify_all();
}

void LateQueue::await(Lock& lock, std::span<const SyncPoint> points, FunctionRef<void()> wait) {
  const auto entry = awaited_.insert(awaited_.end(), points);
  if (!held_.empty() && find_wanted() != 0) {
    wake_thread_.notify_one();
  }
  lock.unlock();
  wait();
  lock.lock();
  awaited_.erase(entry);
}

void LateQueue::pause(Lock& lock, FunctionRef<void()> call) {
  changed_.wait(lock, [this] { return !engine_in_use_; });
  call_engine(lock, call);
}

void LateQueue::discount_time_since(Time start) {
  const Time now = Clock::now();
  for (auto& [serial, held] : held_) {
    if (held.runnable_since) {
      *held.runnable_since += now - std::max(start, *held.runnable_since);
    }
  }
}

void LateQueue::defer(std::function<void()> action) {
  if (held_.empty()) {
    action();
  } else {
    deferred_.emplace_back(held_.rbegin()->first, std::move(action));
  }
}

bool LateQueue::advance(Lock& lock, Serial target, Time deadline, Cause cause) {
  while (has(target)) {
    if (log_.is_blocked(target)) {
      return false;
    }
    if (engine_in_use_ || releasing_) {
      if (Clock::now() >= deadline) {
        return false;
      }
      wait_until(changed_, lock, deadline);
    } else if (running_ == 0) {
      start(lock, log_.next_to_run_for(target), cause);
    } else if (!finish_running(lock, deadline)) {
      return false;
    }
  }
  return true;
}

void LateQueue::start(Lock& lock, Serial serial, Cause cause) {
  HeldWork& work = *held_.at(serial).work;
  running_ = serial;
  log_.hand_to_engine(serial);
  observer_.before_start(serial, cause);
  call_engine(lock, [&] { work.start(true); });
}

bool LateQueue::finish_running(Lock& lock, Time deadline) {
  HeldWork& work = *held_.at(running_).work;
  bool is_done = false;
  call_engine(lock, [&] {
    const std::chrono::nanoseconds left = deadline - Clock::now();
    is_done = work.wait(deadline == kNever ? std::chrono::nanoseconds::max() : std::max(left, 0ns));
  });
  if (is_done) {
    const Serial serial = std::exchange(running_, 0);
    observer_.after_finish(serial);
    remove(serial);
  }
  return is_done;
}

void LateQueue::call_engine(Lock& lock, FunctionRef<void()> call) {
  engine_in_use_ = true;
  lock.unlock();
  call();
  lock.lock();
  engine_in_use_ = false;
  changed_.notify_all();
}

void LateQueue::remove(Serial serial) {
  held_.erase(serial);
  is_empty_ = held_.empty();
  while (!deferred_.empty() && (held_.empty() || held_.begin()->first > deferred_.front().first)) {
    deferred_.front().second();
    deferred_.pop_front();
  }
}

void LateQueue::serve() {
  pthread_setname_np(pthread_self(), "vkstale-queue");
  Lock lock(mutex_);
  while (!stopping_ && !process_is_exiting) {
    Time due = kNever;
    for (const auto& [serial, held] : held_) {
      due = std::min(due, due_time(held));
    }
    if (const Serial wanted = find_wanted()) {
      advance(lock, wanted, kNever, Cause::kHostNeedsIt);
    } else if (due <= Clock::now()) {
      run_overdue(lock);
    } else {
      thread_wakes_at_ = due;
      wait_until(wake_thread_, lock, due);
    }
  }
  // ThreadSanitizer takes a thread that has ended, and that nobody joins, for a leak.
  wake_thread_.wait(lock, [this] { return stopping_; });
}

Serial LateQueue::find_wanted() const {
  for (const auto& [serial, held] : held_) {
    if (held.is_wanted && held.runnable_since) {
      return serial;
    }
  }
  for (const std::span<const SyncPoint> points : awaited_) {
    for (const SyncPoint& point : points) {
      const Serial serial = log_.signaller_of(point);
      if (has(serial) && !log_.is_blocked(serial)) {
        return serial;
      }
    }
  }
  return 0;
}

// The time that the host has spent waiting for other work, or going through traps, does not count,
// within a bound.
LateQueue::Time LateQueue::due_time(const Held& held) const {
  if (!held.runnable_since) {
    return kNever;
  }
  const Time since = *held.runnable_since;
  return std::min(std::max(since, host_busy_at_) + delay_, since + 8 * kLongestDelay);
}

void LateQueue::run_overdue(Lock& lock) {
  // If the host is running work itself, it has not forgotten the rest.
  if (engine_in_use_) {
    changed_.wait(lock);
    return;
  }
  const Time now = Clock::now();
  const auto is_overdue = [&](const auto& entry) { return due_time(entry.second) <= now; };
  for (auto entry = std::ranges::find_if(held_, is_overdue); entry != held_.end();
       entry = std::ranges::find_if(held_, is_overdue)) {
    advance(lock, entry->first, kNever, Cause::kTimer);
  }
  delay_shortened_at_ = delay_ == kLongestDelay ? now : delay_shortened_at_;
  delay_ = std::max(delay_ / 2, kShortestDelay);
}

}  // namespace vkstale

// Holds submissions back, and gives them to the engine only when the host needs them, one at a
// time.
//
// A real device may start work at any moment until the host learns that it is done. With the latest
// moment, a host access that races with the work always comes first. And since the host can learn
// of nothing that is still held, such an access is certainly a race.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <list>
#include <memory>
#include <thread>

#include "base/function_ref.hpp"
#include "base/ordered_mutex.hpp"
#include "queue/submission_log.hpp"

namespace vkstale {

// A submission that the engine has not been given. It is called with no lock held.
class HeldWork {
 public:
  virtual ~HeldWork() = default;
  // With `will_wait`, wait() is called until it gives true.
  virtual void start(bool will_wait) = 0;
  // True once the work is done, or never will be.
  virtual bool wait(std::chrono::nanoseconds patience) = 0;
};

// Every function needs the mutex, which also covers the log. Those that are given the lock let go
// of it while the engine works.
class LateQueue {
 public:
  using Mutex = OrderedMutex<LockRank::kSubmissions>;
  using Lock = std::unique_lock<Mutex>;
  using Time = std::chrono::steady_clock::time_point;

  static constexpr Time kNever = Time::max();

  // Why a submission runs.
  enum class Cause {
    kHostNeedsIt,
    kTimer,  // Or it has grown old by its first polls, or too much is held.
  };

  class Observer {
   public:
    virtual ~Observer() = default;
    // Between these two calls, the engine runs this submission and no other.
    virtual void before_start(Serial serial, Cause cause) = 0;
    virtual void after_finish(Serial serial) = 0;
    // In place of those two, for a submission that release_all() gives away.
    virtual void before_release(Serial serial) = 0;
  };

  LateQueue(Mutex& mutex, SubmissionLog& log, Observer& observer);
  // Call it without the mutex. What is still held is never run.
  ~LateQueue();

  // Call it just before the log is given the submission.
  void hold(Serial serial, std::unique_ptr<HeldWork> work);
  void on_runnable(Serial serial);
  // Runs the oldest work until a bounded amount is left. False if too much of it is blocked.
  bool make_room(Lock& lock);

  // Held, or running.
  bool has(Serial serial) const { return held_.contains(serial); }
  // The same, but not while it is being released.
  bool is_holding(Serial serial) const { return has(serial) && serial != being_released_; }
  // This one needs no lock.
  bool empty() const { return is_empty_.load(std::memory_order_relaxed); }
  Serial running() const { return running_; }

  // Runs `target` and what it depends on, and no more. False if it is blocked, or if the deadline
  // passes first; it is then run as soon as it can be.
  bool run(Lock& lock, Serial target, Time deadline = kNever, Cause cause = Cause::kHostNeedsIt);
  // The same without waiting at all.
  void run_soon(Serial target);
  void run_oldest_soon();
  // The first few polls of new work find it still held, as they would on a real device. `targets`
  // are all that signal the polled object, in order.
  void poll(Lock& lock, std::span<const Serial> targets);
  // Runs all that is held now and not blocked.
  void run_runnable(Lock& lock);

  // Gives all that is held to the engine, to run whenever it likes.
  void release_all(Lock& lock);

  // While `wait` lasts, without the lock, work that signals one of `points` is not held.
  void await(Lock& lock, std::span<const SyncPoint> points, FunctionRef<void()> wait);
  // While `call` lasts, without the lock, no work is given to the engine.
  void pause(Lock& lock, FunctionRef<void()> call);

  // The time since `start` was ours, as for a report, and does not count towards the timer.
  void discount_time_since(Time start);
  // The host is busy and is not waiting, so the timer starts again, within its bound.
  void restart_timer() { host_busy_at_ = std::chrono::steady_clock::now(); }

  // Runs `action`, with the lock, once all that is held now has run.
  void defer(std::function<void()> action);

 private:
  struct Held {
    std::unique_ptr<HeldWork> work;
    std::optional<Time> runnable_since;
    int polls = 0;
    Time first_polled_at;
    bool is_wanted = false;
  };

  static bool count_poll(Held& held, Time now);
  bool advance(Lock& lock, Serial target, Time deadline, Cause cause);
  void start(Lock& lock, Serial serial, Cause cause);
  bool finish_running(Lock& lock, Time deadline);
  void call_engine(Lock& lock, FunctionRef<void()> call);
  void remove(Serial serial);

  void serve();
  Serial find_wanted() const;
  Time due_time(const Held& held) const;
  void run_overdue(Lock& lock);

  Mutex& mutex_;
  SubmissionLog& log_;
  Observer& observer_;

  std::pmr::map<Serial, Held> held_{heap()};
  std::atomic<bool> is_empty_ = true;
  Serial running_ = 0;
  Serial being_released_ = 0;
  bool engine_in_use_ = false;  // By a thread that has let go of the lock.
  bool releasing_ = false;
  std::condition_variable_any changed_;
  std::list<std::span<const SyncPoint>> awaited_;
  std::deque<std::pair<Serial, std::function<void()>>> deferred_;

  // A thread runs the work that nobody is waiting for in here.
  std::chrono::nanoseconds delay_;
  Time delay_shortened_at_;
  Time host_busy_at_;
  Time thread_wakes_at_ = kNever;
  bool stopping_ = false;
  std::condition_variable_any wake_thread_;
  std::thread thread_;
};

}  // namespace vkstale

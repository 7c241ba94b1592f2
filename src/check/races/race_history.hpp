// A device's latest submits and waits, in order. Only reports read it: no check depends on it.
#pragma once

#include <deque>
#include <optional>
#include <span>
#include <vector>

#include "check/races/race_state.hpp"
#include "check/work.hpp"

namespace vkstale {

// What the host has waited for, or is waiting for.
struct HostWait {
  enum class Kind { kNone, kFence, kTimeline, kIdle };

  Kind kind = Kind::kNone;
  SyncPoint point;  // For kIdle the object is the queue, or 0 for the whole device.
  Serial at = 0;    // The serial that the next submission would get.
};

// Needs the submissions' lock.
class RaceHistory {
 public:
  struct Submit {
    HistoryPosition position = 0;
    Stamp stamp = 0;
    Serial serial = 0;
    uint64_t queue = 0;
    uint64_t fence = 0;
    SyncPoint timeline_signal;
    HistoryPosition started_at = 0;  // 0 while the work is held.
  };

  // A wait that has returned.
  struct Wait {
    HistoryPosition position = 0;
    Stamp stamp = 0;
    HostWait wait;
  };

  // Marks the host as waiting for as long as it lives. Its two ends need the lock.
  class WaitInProgress {
   public:
    // Fences and timelines are told apart by the submits that signal them.
    WaitInProgress(RaceHistory& history, std::span<const SyncPoint> points);
    WaitInProgress(RaceHistory& history, std::optional<uint64_t> idle_queue);
    WaitInProgress(const WaitInProgress&) = delete;
    ~WaitInProgress();

   private:
    friend RaceHistory;

    RaceHistory& history_;
    std::span<const SyncPoint> points_;
    std::optional<uint64_t> idle_queue_;  // 0 for the whole device.
  };

  explicit RaceHistory(const Stamp& now) : now_(now) {}

  void note_submit(const Work& work);
  void note_start(const Work& work);
  void note_wait(const HostWait& wait);

  // What happens now comes after every event with a lower position.
  HistoryPosition position() const { return next_position_; }
  // The latest position of something that had happened by the time of `stamp`.
  HistoryPosition latest_position_at(Stamp stamp) const;

  // If the history has forgotten the submit, this comes before all that it still holds.
  Submit submit_of(const Work& work) const;
  // Each of these two is null if there is none, or none that the history still holds.
  const Wait* last_wait_before(HistoryPosition position) const;
  const Submit* last_submit_covered_by(const Wait& wait) const;
  // A wait that some thread is in, and that cannot end before `work` is done.
  std::optional<HostWait> wait_in_progress_for(const Work& work) const;

 private:
  std::optional<HostWait> as_wait_for(const Work& work, SyncPoint point) const;

  const Stamp& now_;
  HistoryPosition next_position_ = 1;
  std::pmr::deque<Submit> submits_{heap()};
  std::pmr::deque<Wait> waits_{heap()};
  std::pmr::vector<const WaitInProgress*> waits_in_progress_{heap()};
};

}  // namespace vkstale

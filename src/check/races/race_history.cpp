#include "check/races/race_history.hpp"

#include <algorithm>

namespace vkstale {
namespace {

// Several times the 64 submissions that can be in flight.
constexpr size_t kMostRemembered = 256;

template <typename Events>
void remember(Events& events, const typename Events::value_type& event) {
  if (events.size() == kMostRemembered) {
    events.pop_front();
  }
  events.push_back(event);
}

// The last of `events` that `is_wanted`, or null.
template <typename Events, typename Predicate>
auto* find_latest(Events& events, Predicate is_wanted) {
  const auto found = std::find_if(events.rbegin(), events.rend(), is_wanted);
  return found != events.rend() ? &*found : nullptr;
}

bool is_covered_by(const RaceHistory::Submit& submit, const HostWait& wait) {
  switch (wait.kind) {
    case HostWait::Kind::kFence:
      return submit.fence == wait.point.object;
    case HostWait::Kind::kTimeline:
      return submit.timeline_signal.object == wait.point.object &&
             submit.timeline_signal.value <= wait.point.value;
    case HostWait::Kind::kIdle:
      return wait.point.object == 0 || submit.queue == wait.point.object;
    case HostWait::Kind::kNone:
      break;
  }
  return false;
}

}  // namespace

RaceHistory::WaitInProgress::WaitInProgress(RaceHistory& history, std::span<const SyncPoint> points)
    : history_(history), points_(points) {
  history_.waits_in_progress_.push_back(this);
}

RaceHistory::WaitInProgress::WaitInProgress(RaceHistory& history,
                                            std::optional<uint64_t> idle_queue)
    : history_(history), idle_queue_(idle_queue.value_or(0)) {
  history_.waits_in_progress_.push_back(this);
}

RaceHistory::WaitInProgress::~WaitInProgress() {
  std::erase(history_.waits_in_progress_, this);
}

void RaceHistory::note_submit(const Work& work) {
  remember(submits_,
           {next_position_++, now_, work.serial, work.queue, work.fence, work.timeline_signal});
}

void RaceHistory::note_start(const Work& work) {
  const auto is_its = [&](const Submit& submit) { return submit.serial == work.serial; };
  if (Submit* submit = find_latest(submits_, is_its)) {
    submit->started_at = next_position_++;
  }
}

// A program may ask after a signalled fence any number of times. Only the first tells it anything.
void RaceHistory::note_wait(const HostWait& wait) {
  if (!waits_.empty()) {
    const HostWait& last = waits_.back().wait;
    if (last.kind == wait.kind && last.point.object == wait.point.object &&
        last.point.value == wait.point.value && last.at == wait.at) {
      return;
    }
  }
  remember(waits_, {next_position_++, now_, wait});
}

HistoryPosition RaceHistory::latest_position_at(Stamp stamp) const {
  const auto submit = std::ranges::upper_bound(submits_, stamp, {}, &Submit::stamp);
  const auto wait = std::ranges::upper_bound(waits_, stamp, {}, &Wait::stamp);
  return std::min(submit != submits_.end() ? submit->position : next_position_,
                  wait != waits_.end() ? wait->position : next_position_);
}

RaceHistory::Submit RaceHistory::submit_of(const Work& work) const {
  const auto is_its = [&](const Submit& submit) { return submit.serial == work.serial; };
  if (const Submit* submit = find_latest(submits_, is_its)) {
    return *submit;
  }
  return {0, 0, work.serial, work.queue, work.fence, work.timeline_signal};
}

const RaceHistory::Wait* RaceHistory::last_wait_before(HistoryPosition position) const {
  return find_latest(waits_, [&](const Wait& wait) { return wait.position < position; });
}

const RaceHistory::Submit* RaceHistory::last_submit_covered_by(const Wait& wait) const {
  return find_latest(submits_, [&](const Submit& submit) {
    return submit.position < wait.position && is_covered_by(submit, wait.wait);
  });
}

std::optional<HostWait> RaceHistory::wait_in_progress_for(const Work& work) const {
  for (const WaitInProgress* waiting : waits_in_progress_) {
    if (waiting->idle_queue_ == 0U || waiting->idle_queue_ == work.queue) {
      return HostWait{HostWait::Kind::kIdle, {*waiting->idle_queue_}};
    }
    for (const SyncPoint point : waiting->points_) {
      if (const std::optional<HostWait> wait = as_wait_for(work, point)) {
        return wait;
      }
    }
  }
  return std::nullopt;
}

// The signal is the work's own, or that of a later submission to its queue.
std::optional<HostWait> RaceHistory::as_wait_for(const Work& work, SyncPoint point) const {
  for (const HostWait::Kind kind : {HostWait::Kind::kFence, HostWait::Kind::kTimeline}) {
    const HostWait wait{kind, point};
    if (is_covered_by(submit_of(work), wait)) {
      return wait;
    }
    const Submit* signaller = last_submit_covered_by({next_position_, now_, wait});
    if (signaller != nullptr && signaller->queue == work.queue &&
        signaller->serial >= work.serial) {
      return wait;
    }
  }
  return std::nullopt;
}

}  // namespace vkstale

#include "check/races/race_timeline.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

namespace vkstale {
namespace {

constexpr const char* kHostLane = "host";

// What the history holds, by position. No two events share one.
using PastEvents = std::map<HistoryPosition, TimelineEvent>;

TimelineEvent submit_event(const RaceHistory::Submit& submit, const SyncNames& names,
                           bool is_culprit) {
  const std::string signal = names.describe_signal(submit.fence, submit.timeline_signal);
  return {kHostLane, "submit",
          fmt::format("Submits #{}, which signals {}", submit.serial,
                      signal.empty() ? "no fence and no timeline" : signal),
          is_culprit};
}

// Adds a wait that did not cover the racing work, and the submission that it did cover.
void add_other_wait(PastEvents& events, const RaceHistory::Wait& wait, const Work& work,
                    const RaceHistory& history, const SyncNames& names) {
  std::string label = "Waits for " + names.describe_awaited(wait.wait);
  const RaceHistory::Submit* covered = history.last_submit_covered_by(wait);
  if (covered != nullptr && covered->serial != work.serial) {
    label += fmt::format(", which covers #{} and not #{}", covered->serial, work.serial);
    events[covered->position] = submit_event(*covered, names, false);
    if (covered->started_at != 0) {
      events[covered->started_at] = {names.name_of("queue", covered->queue), "work",
                                     fmt::format("Runs #{}", covered->serial)};
    }
  } else {
    label += fmt::format(", which does not cover #{}", work.serial);
  }
  events[wait.position] = {kHostLane, "wait", label};
}

TimelineEvent missing_wait_event(const Work& work, const SyncNames& names) {
  const std::string signal = names.describe_signal(work.fence, work.timeline_signal);
  const std::string label = signal.empty()
                                ? fmt::format("Missing: a wait that covers #{}", work.serial)
                                : fmt::format("Missing: a wait for {}", signal);
  return {kHostLane, "wait", label, true};
}

// Besides vkDeviceWaitIdle, a wait for query results and vkDestroyDevice need the whole device.
TimelineEvent late_wait_event(const HostWait& wait, const SyncNames& names) {
  const bool is_for_device = wait.kind == HostWait::Kind::kIdle && wait.point.object == 0;
  const std::string action = is_for_device ? "makes a call that waits for the device"
                                           : "waits for " + names.describe_awaited(wait);
  return {kHostLane, "wait", "Too late: " + action, true};
}

TimelineEvent work_event(const RaceSides& sides, const Work& work, const SyncNames& names) {
  const std::string label =
      work.has_started ? fmt::format("Runs #{}, which {}", work.serial, sides.effect)
                       : fmt::format("Has yet to run #{}, which {}", work.serial, sides.effect);
  return {names.name_of("queue", work.queue), "work", label, true};
}

}  // namespace

std::vector<TimelineEvent> timeline_of(const RaceSides& sides, const Work& work,
                                       const RaceHistory& history, const SyncNames& names) {
  const RaceHistory::Submit submit = history.submit_of(work);
  PastEvents past{{submit.position, submit_event(submit, names, true)}};
  // The second is the wait that the finding's near miss names. Mostly the two are the same.
  for (const HistoryPosition before : {sides.position, history.position()}) {
    if (const RaceHistory::Wait* wait = history.last_wait_before(before)) {
      add_other_wait(past, *wait, work, history, names);
    }
  }

  std::vector<TimelineEvent> timeline;
  const auto after_access = past.lower_bound(std::max(sides.position, submit.position + 1));
  for (auto event = past.begin(); event != after_access; ++event) {
    timeline.push_back(event->second);
  }

  const bool may_be_earlier = !sides.is_exact && !timeline.back().is_culprit;
  const std::optional<HostWait> late_wait =
      work.has_started ? history.wait_in_progress_for(work) : std::nullopt;
  if (!late_wait) {
    timeline.push_back(missing_wait_event(work, names));
  }
  const std::string doubt =
      fmt::format(", here or at any time since #{} was submitted", work.serial);
  timeline.push_back({kHostLane, sides.what, sides.action + (may_be_earlier ? doubt : ""), true});

  for (auto event = after_access; event != past.end(); ++event) {
    timeline.push_back(event->second);
  }
  if (late_wait) {
    timeline.push_back(late_wait_event(*late_wait, names));
  }
  timeline.push_back(work_event(sides, work, names));
  return timeline;
}

}  // namespace vkstale

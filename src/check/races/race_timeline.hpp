// Picks from the history the few events that explain one race.
#pragma once

#include <string>
#include <vector>

#include "check/races/race_history.hpp"
#include "check/races/sync_names.hpp"
#include "report/finding.hpp"

namespace vkstale {

// The two sides of a race, in words.
struct RaceSides {
  std::string what;    // The host's side: "access" or "free".
  std::string action;  // Such as "Reads bytes 0..4".
  HistoryPosition position = 0;
  bool is_exact = true;  // Otherwise a comparison found it, and `position` is the latest possible.
  std::string effect;    // What the work does with the bytes, such as "writes these bytes".
};

// The work's submit, the host's last wait before the access with the submission which that was
// for, the access, and the work. The wait that was needed is a culprit. It stands after the access
// if it came too late, and just before the access, as missing, if it has not come at all.
std::vector<TimelineEvent> timeline_of(const RaceSides& sides, const Work& work,
                                       const RaceHistory& history, const SyncNames& names);

}  // namespace vkstale

// What a run counts besides its findings: how much was checked, and what was not.
//
// A row of one of the two tables is all that a new count needs, to be in every kind of report.
// A key never changes once it is released.
#pragma once

#include <array>
#include <cstddef>
#include <string_view>

namespace vkstale {

// The enumerator, its key in a JSON report, its noun for one and for many, and its SummaryPlace.
#define VKSTALE_ACTIVITIES(X)                                                                      \
  X(kDevice, "devices", "device", "devices", kCalls)                                               \
  X(kNonCoherentAllocation, "non_coherent_allocations", "non-coherent allocation",                 \
    "non-coherent allocations", kCalls)                                                            \
  X(kNonCoherentMap, "non_coherent_maps", "map", "maps", kCalls)                                   \
  X(kFlush, "flushes", "flush", "flushes", kCalls)                                                 \
  X(kInvalidate, "invalidates", "invalidate", "invalidates", kCalls)                               \
  X(kSuppressedSighting, "suppressed", "suppressed sighting", "suppressed sightings", kCallsIfAny) \
  X(kCheckedBytes, "checked_bytes", "mapped byte", "mapped bytes", kChecked)                       \
  X(kSubmission, "submissions", "submission", "submissions", kChecked)                             \
  X(kDeviceListing, "device_listings", "device listing", "device listings", kNowhere)

// The enumerator, its key in a JSON report, and what the user is told.
#define VKSTALE_GAPS(X)                                                                            \
  X(kNotWatched, "not-watched", "reads of a mapping were not watched, because of watch=0")         \
  X(kStepsSpent, "steps-spent",                                                                    \
    "a page lost its guard, because the budget of single steps was used up")                       \
  X(kCannotStep, "cannot-step",                                                                    \
    "a page lost its guard, because an access could not be let through alone")                     \
  X(kGuardsSpent, "guards-spent",                                                                  \
    "pages went without a guard, because the process had too many guards already")                 \
  X(kNoFaultHandler, "no-fault-handler",                                                           \
    "pages went without a guard, because a fault would not have reached vkstale")                  \
  X(kSystemCall, "system-call", "a page lost its guard, so that a system call could use it")       \
  X(kLoadMayBeIdle, "load-may-be-idle",                                                            \
    "the engine loaded bytes that were unflushed or changed in flight, which the shader may not "  \
    "have read")                                                                                   \
  X(kCopyNotJudged, "copy-not-judged",                                                             \
    "a copy command ran at an unknown time, or read bytes that vkstale cannot work out")           \
  X(kNotHeld, "not-held",                                                                          \
    "a submission went to the engine at once, so its races were not checked")                      \
  X(kHostReadsNotWatched, "host-reads-not-watched",                                                \
    "the host's reads were not watched while work was held, because the budget of "                \
    "faults was used up, or the host wrote to the same page")                                      \
  X(kReadMayBePoll, "read-may-be-poll",                                                            \
    "the host read bytes that were in flight, perhaps to poll them")                               \
  X(kTooManyMappings, "too-many-mappings",                                                         \
    "a mapping got no red zones, because the process had no room for more")                        \
  X(kIdleMappingsSkipped, "idle-mappings-skipped",                                                 \
    "writes through mappings that had been idle were not looked for, because there were too many") \
  X(kUncachedNotFollowed, "uncached-not-followed",                                                 \
    "the host's reads of uncached memory were not followed, so they were not added up")

#define VKSTALE_ENUMERATOR(name, ...) name,

// The proof, in the summary of `vkstale run`, that the check ran.
enum class Activity { VKSTALE_ACTIVITIES(VKSTALE_ENUMERATOR) };

// The reasons for which something went unchecked. Each occasion is counted.
enum class Gap { VKSTALE_GAPS(VKSTALE_ENUMERATOR) };

#undef VKSTALE_ENUMERATOR

// Where the summary shows an activity. Users' scripts match the line of calls, and every JSON
// report must have its keys, so a new activity goes elsewhere.
enum class SummaryPlace { kCalls, kCallsIfAny, kChecked, kNowhere };

struct ActivityInfo {
  Activity activity;
  std::string_view key;
  std::string_view one;
  std::string_view many;
  SummaryPlace place;

  constexpr bool is_in_every_report() const {
    return place == SummaryPlace::kCalls || place == SummaryPlace::kCallsIfAny;
  }
};

struct GapInfo {
  Gap gap;
  std::string_view key;
  std::string_view message;
};

#define VKSTALE_ACTIVITY_INFO(name, key, one, many, place) \
  ActivityInfo{Activity::name, key, one, many, SummaryPlace::place},
inline constexpr std::array kActivities{VKSTALE_ACTIVITIES(VKSTALE_ACTIVITY_INFO)};
#undef VKSTALE_ACTIVITY_INFO

#define VKSTALE_GAP_INFO(name, key, message) GapInfo{Gap::name, key, message},
inline constexpr std::array kGaps{VKSTALE_GAPS(VKSTALE_GAP_INFO)};
#undef VKSTALE_GAP_INFO

inline constexpr size_t kActivityCount = kActivities.size();
inline constexpr size_t kGapCount = kGaps.size();

}  // namespace vkstale

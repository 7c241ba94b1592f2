#pragma once

#include <cstddef>

namespace vkstale {

// The proof, in the summary of `vkstale run`, that the check ran.
enum class Activity {
  kDevice,
  kNonCoherentAllocation,
  kNonCoherentMap,
  kFlush,
  kInvalidate,
  kSuppressedSighting,  // The reporter counts these itself.
  kCheckedBytes,        // The size of each mapping that is checked.
  kSubmission,
};

inline constexpr size_t kActivityCount = 8;

// The reasons for which something went unchecked. Each occasion is counted, and the summary of
// `vkstale run` lists them.
enum class Gap {
  kStepsSpent,      // A page lost its guard, because the budget of single steps was used up.
  kCannotStep,      // A page lost its guard, because the access could not be let through alone.
  kGuardsSpent,     // Pages went without a guard, because the process had too many already.
  kNoFaultHandler,  // Pages went without a guard, because a fault would not have reached us.
  kSystemCall,      // A page lost its guard, so that a system call could use it.
  kLoadMayBeIdle,   // The engine loaded unflushed bytes, which the shader may not have read.
  kCopyNotJudged,   // A copy command ran at an unknown time, or read bytes that we cannot tell.
};

inline constexpr size_t kGapCount = 7;

}  // namespace vkstale

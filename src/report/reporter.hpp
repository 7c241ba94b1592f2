// The driver's side of reporting: merges, suppresses, prints and passes on this process's findings.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "options/options.hpp"
#include "report/finding.hpp"
#include "report/stack.hpp"

namespace vkstale {

// The proof, in the summary of `vkstale run`, that the check ran.
enum class Activity {
  kDevice,
  kNonCoherentAllocation,
  kNonCoherentMap,
  kFlush,
  kInvalidate,
};

// One sighting of a bug. It is cheap to make: the rest is asked for only if the bug is new.
struct Sighting {
  FindingKind kind;
  Stack stack;
  std::string_view vuid;
  // The debug names of the memory and of the resources at the range, for suppressions.
  std::vector<std::string> object_names;
  // Fills in all but the finding's kind, vuid, stack and count.
  std::function<void(Finding&)> describe;
};

// Everything here is thread-safe, and none of it may be called in a signal handler. It takes no
// stdio lock, since the thread that waits for a report may be inside fwrite().
namespace reporter {

// Each new instance calls this. The findings so far are kept. Throws InputError.
void configure(const Options& options);

// Returns the finding if it is new and not suppressed. Does not return from an error under
// halt_on_error or abort_on_error.
std::optional<Finding> report(const Sighting& sighting);

// Costs one relaxed atomic addition.
void count(Activity activity);

// This process's findings that are not suppressed, in the order of their first sighting.
std::vector<Finding> findings();

}  // namespace reporter

// Names the frames, inlined ones too, without those of the driver, the loader and the layers.
std::vector<Frame> symbolize(const Stack& stack);

// A finding as it is printed, without colour.
std::string format_finding(const Finding& finding);

}  // namespace vkstale

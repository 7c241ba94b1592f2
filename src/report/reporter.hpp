// The driver's side of reporting: merges, suppresses, prints and passes on this process's findings.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "options/options.hpp"
#include "report/activity.hpp"
#include "report/finding.hpp"
#include "report/stack.hpp"
#include "report/symbolizer.hpp"
#include "report/text_format.hpp"

namespace vkstale {

// One sighting of a bug. It is cheap to make: the rest is asked for only if its stacks are new.
struct Sighting {
  FindingKind kind;
  Stack stack;
  std::string_view vuid;
  // The debug names of the memory and of the resources at the range, for suppressions.
  std::vector<std::string> object_names;
  // Fills in all but the finding's kind, vuid, stacks and count.
  // It runs on the reporting thread, with no lock of the reporter's held.
  std::function<void(Finding&)> describe;
  // Any number that tells this device from the process's other live ones.
  uint64_t device = 0;
  // The other stacks are optional, and mean what they do in a Finding. They are here, and not left
  // to `describe`, because identity and suppressions must see them at every sighting.
  Stack submitted_at;
  Stack found_at;
  Stack mapped_at;
  Stack unmapped_at;
  Stack freed_at;
  Stack created_at;
  Stack allocated_at;  // Becomes that of the memory, if `describe` gives the finding one.
};

// Everything here is thread-safe, and none of it may be called in a signal handler. It takes no
// stdio lock, since the thread that waits for a report may be inside fwrite().
namespace reporter {

// Each new instance calls this. The findings so far are kept. Throws InputError.
void configure(const Options& options);

// Returns the finding if it is new to its device and not suppressed. It is printed only if its
// path is new to the process too. Does not return from an error under halt_on_error or
// abort_on_error. A kind that belongs to none of the chosen `checks` is dropped, and not counted.
std::optional<Finding> report(const Sighting& sighting);

// Notes a sighting that may yet turn out to be legal. It is not printed, counted, halted on or
// listed for its device. If the process ends before withdraw(), it becomes an ordinary finding: at
// the end of `vkstale run`, or at exit() outside a run. `describe` is not called after the return.
// Returns the token for withdraw(), which is 0 if the sighting is suppressed or dropped.
uint64_t suspect(const Sighting& sighting);

// Takes a suspicion back. To confirm one, withdraw it and call report(). Token 0 is ignored.
void withdraw(uint64_t token);

// Each costs one atomic addition for each run that the process is under. After configure(), a
// signal handler may call them, and counting a Gap touches no thread-local either.
// Without `watch`, a mapping's kCheckedBytes count as one Gap::kNotWatched instead.
void count(Activity activity, uint64_t amount = 1);
void count(Gap gap);

// The findings of one device that are not suppressed, in the order of their first sighting.
std::vector<Finding> findings(uint64_t device);

// Frees what findings() would give. Call it when the device is destroyed.
void forget_device(uint64_t device);

}  // namespace reporter
}  // namespace vkstale

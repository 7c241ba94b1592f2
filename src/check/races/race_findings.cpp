#include "check/races/race_findings.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "report/text_format.hpp"

namespace vkstale {
namespace {

std::string_view subject(std::string_view user) {
  return user.empty() ? "The device" : user;
}

Findings::Case read_case(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                         const Stack& read) {
  return {FindingKind::kReadInFlight, &memory, bytes, "read", read, {}, work.submit_stack()};
}

std::string use_of(std::string_view bytes, std::string_view user) {
  return user.empty() ? fmt::format("uses {}", bytes) : fmt::format("uses {} in {}", bytes, user);
}

// The first access from `stack` to the page of `bytes` that a trap caught while `work` was in
// flight. Null if there is none.
const HostAccess* find_trapped_access(const CheckedAllocation& memory, ByteRange bytes,
                                      const Work& work, const Stack& stack) {
  const auto accesses = memory.races.accesses.find(bytes.begin / page_size());
  if (accesses == memory.races.accesses.end()) {
    return nullptr;
  }
  const auto found = std::ranges::find_if(accesses->second, [&](const HostAccess& access) {
    return access.stamp > work.stamp && access.bytes.overlaps(bytes) && access.stack == stack;
  });
  return found != accesses->second.end() ? &*found : nullptr;
}

// When a comparison or a flush first showed the change. Bytes that are not flushed yet have none.
std::optional<Stamp> stamp_of_change(const CheckedAllocation& memory, ByteRange bytes,
                                     const Work& work) {
  const uint64_t page = bytes.begin / page_size();
  const auto changes = memory.races.changes.find(page);
  if (changes == memory.races.changes.end()) {
    return std::nullopt;
  }
  const ByteRange in_page = bytes.intersect(bytes_of(PageRange::sized(page, 1)));
  for (const HostChange& change : changes->second) {
    if (change.stamp > work.stamp && !change.bytes.within(page, in_page).empty()) {
      return change.stamp;
    }
  }
  return std::nullopt;
}

RaceSides sides_of_write(const CheckedAllocation& memory, ByteRange bytes, const Work& work,
                         std::string_view user, const Stack* write, const RaceHistory& history) {
  RaceSides sides{.what = "access",
                  .action = "Changes " + describe_bytes(bytes),
                  .position = history.position(),
                  .is_exact = false,
                  .effect = use_of("the changed bytes", user)};
  const HostAccess* trapped =
      write != nullptr ? find_trapped_access(memory, bytes, work, *write) : nullptr;
  if (trapped != nullptr) {
    sides.position = trapped->position;
    sides.is_exact = true;
  } else if (const std::optional<Stamp> stamp = stamp_of_change(memory, bytes, work)) {
    sides.position = history.latest_position_at(*stamp);
  }
  return sides;
}

}  // namespace

void RaceFindings::write_in_flight(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                                   std::string_view user, const Stack* write) {
  Findings::Case bug{FindingKind::kWriteInFlight, &memory, bytes, "submit", work.submit_stack()};
  if (write != nullptr) {
    bug.culprit = "write";
    bug.submitted_at = std::exchange(bug.stack, *write);
  }
  findings_.report(bug, [&](Finding& finding) {
    finding.message = fmt::format(
        "{} used bytes that the host changed after the work was free to run.", subject(user));
    finding.near_miss = describe_wait(work);
    finding.fix = fmt::format(
        "Before the write, wait for {}. Or give each submission in flight bytes of its own.{}",
        describe_signal(work), write != nullptr ? "" : " origins=1 shows the line of the write.");
    const RaceSides sides = sides_of_write(memory, bytes, work, user, write, history_);
    finding.timeline = timeline_of(sides, work, history_, names_);
  });
}

void RaceFindings::explain_read(Finding& finding, const CheckedAllocation& memory, const Work& work,
                                const Stack& read) const {
  finding.message = "The host read bytes that submitted work had yet to write.";
  finding.near_miss = describe_wait(work);
  finding.fix = fmt::format("Before the read, wait for {}.", describe_signal(work));
  // A read that is not on record yet is the one that has just met its trap.
  const HostAccess* earlier = find_trapped_access(memory, finding.range, work, read);
  const RaceSides sides{.what = "access",
                        .action = "Reads " + describe_bytes(finding.range),
                        .position = earlier != nullptr ? earlier->position : history_.position(),
                        .is_exact = earlier != nullptr || !work.has_started,
                        .effect = "writes these bytes"};
  finding.timeline = timeline_of(sides, work, history_, names_);
}

void RaceFindings::read_in_flight(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                                  const Stack& read) {
  findings_.report(read_case(memory, bytes, work, read),
                   [&](Finding& finding) { explain_read(finding, memory, work, read); });
}

uint64_t RaceFindings::suspect_read(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                                    const Stack& read) {
  return findings_.suspect(read_case(memory, bytes, work, read),
                           [&](Finding& finding) { explain_read(finding, memory, work, read); });
}

void RaceFindings::freed_in_use(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                                std::string_view user) {
  const Findings::Case bug{
      FindingKind::kFreedInUse, &memory, bytes, "vkFreeMemory", *memory.races.freed_at, {},
      work.submit_stack()};
  findings_.report(bug, [&](Finding& finding) {
    finding.message = fmt::format(
        "The memory was freed before submitted work was done with it. {} "
        "had yet to use these bytes.",
        subject(user));
    finding.near_miss = describe_wait(work);
    finding.fix = fmt::format("Before this call, wait for {}.", describe_signal(work));
    const RaceSides sides{.what = "free",
                          .action = "Frees the memory",
                          .position = memory.races.freed_position,
                          .effect = use_of("the freed memory", user)};
    finding.timeline = timeline_of(sides, work, history_, names_);
    // A buffer is usually destroyed just before its memory.
    const std::lock_guard lock(memory.labels_mutex);
    if (finding.memory && memory.last_unbound && memory.last_unbound->range.overlaps(bytes)) {
      finding.memory->resources.insert(finding.memory->resources.begin(), *memory.last_unbound);
    }
  });
}

void RaceFindings::missing_host_barrier(CheckedAllocation& memory, ByteRange bytes,
                                        const Stack& read) {
  findings_.report({FindingKind::kMissingHostBarrier, &memory, bytes, "read", read},
                   [](Finding& finding) {
                     finding.message =
                         "The host read bytes that the device wrote, but no barrier to the host "
                         "stage followed the write. Coherent memory needs one too.";
                     finding.fix = kFixForHostBarrier;
                   });
}

std::string RaceFindings::describe_wait(const Work& work) const {
  const std::string signal = names_.describe_signal(work.fence, work.timeline_signal);
  const std::string signals = signal.empty()
                                  ? "This work signals no fence and no timeline semaphore."
                                  : fmt::format("This work signals {}.", signal);
  const RaceHistory::Wait* last = history_.last_wait_before(history_.position());
  if (last == nullptr) {
    return "The host had not waited for anything. " + signals;
  }
  return fmt::format("The host last waited for {}{}. {}", names_.describe_awaited(last->wait),
                     last->wait.at <= work.serial ? ", before this work was submitted" : "",
                     signals);
}

std::string RaceFindings::describe_signal(const Work& work) const {
  const std::string signal = names_.describe_signal(work.fence, work.timeline_signal);
  return signal.empty() ? "a fence of this or a later submission to the same queue" : signal;
}

}  // namespace vkstale

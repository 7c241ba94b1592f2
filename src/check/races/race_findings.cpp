#include "check/races/race_findings.hpp"

#include <fmt/core.h>

namespace vkstale {
namespace {

std::string_view subject(std::string_view user) {
  return user.empty() ? "The device" : user;
}

Findings::Case read_case(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                         const Stack& read) {
  return {FindingKind::kReadInFlight, &memory, bytes, "read", read, {}, work.submit_stack()};
}

}  // namespace

void RaceFindings::set_name(uint64_t object, std::string_view name) {
  if (name.empty()) {
    names_.erase(object);
  } else {
    names_[object] = name;
  }
}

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
  });
}

void RaceFindings::explain_read(Finding& finding, const Work& work) const {
  finding.message = "The host read bytes that submitted work had yet to write.";
  finding.near_miss = describe_wait(work);
  finding.fix = fmt::format("Before the read, wait for {}.", describe_signal(work));
}

void RaceFindings::read_in_flight(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                                  const Stack& read) {
  findings_.report(read_case(memory, bytes, work, read),
                   [&](Finding& finding) { explain_read(finding, work); });
}

uint64_t RaceFindings::suspect_read(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                                    const Stack& read) {
  return findings_.suspect(read_case(memory, bytes, work, read),
                           [&](Finding& finding) { explain_read(finding, work); });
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
  const std::string signal = work.fence == 0 && work.timeline_signal.object == 0
                                 ? "This work signals no fence and no timeline semaphore."
                                 : fmt::format("This work signals {}.", describe_signal(work));
  const std::string_view when =
      last_wait_.at <= work.serial ? ", before this work was submitted" : "";
  switch (last_wait_.kind) {
    case HostWait::Kind::kFence:
      return fmt::format("The host last waited for {}{}. {}",
                         name_of("fence", last_wait_.point.object), when, signal);
    case HostWait::Kind::kTimeline:
      return fmt::format("The host last waited for value {} of {}{}. {}", last_wait_.point.value,
                         name_of("semaphore", last_wait_.point.object), when, signal);
    case HostWait::Kind::kIdle:
      return fmt::format("The host last waited for a queue to be idle{}. {}", when, signal);
    case HostWait::Kind::kNone:
      break;
  }
  return "The host had not waited for anything. " + signal;
}

std::string RaceFindings::describe_signal(const Work& work) const {
  if (work.fence != 0) {
    return name_of("fence", work.fence);
  }
  if (work.timeline_signal.object != 0) {
    return fmt::format("value {} of {}", work.timeline_signal.value,
                       name_of("semaphore", work.timeline_signal.object));
  }
  return "a fence of this or a later submission to the same queue";
}

std::string RaceFindings::name_of(std::string_view noun, uint64_t object) const {
  const auto name = names_.find(object);
  return name != names_.end() ? fmt::format("{} \"{}\"", noun, name->second)
                              : fmt::format("{} {:#x}", noun, object);
}

}  // namespace vkstale

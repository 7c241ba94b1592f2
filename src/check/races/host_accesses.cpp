// The part of HostTraps that judges and records an access which has met a trap.
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "check/races/host_traps.hpp"
#include "report/reporter.hpp"

namespace vkstale {
namespace {

// How many accesses to one page are let through alone, from one submit to the next. The larger
// number covers a write and a read of each word of 4 KiB.
constexpr size_t kAccessesInAPage = 16;
constexpr size_t kAccessesInAPageIfThorough = 2048;
// A program may poll a few flags. One that reads more than this is reading data.
constexpr size_t kMostSuspectedReads = 16;
constexpr size_t kMostPolledOffsets = 4096;

bool may_be_poll(const GuardedAccess& access) {
  return access.reads && !access.wholesale && access.bytes.size() <= sizeof(uint64_t);
}

// Those of a page's accesses that have the latest stamp.
std::span<const HostAccess> accesses_at(Stamp now, const std::vector<HostAccess>& accesses) {
  return {std::ranges::lower_bound(accesses, now, {}, &HostAccess::stamp), accesses.end()};
}

ByteRange overlap_of(const StridedRange& rows, ByteRange bytes) {
  ByteRange overlap;
  for_each_row(rows, bytes, [&](ByteRange row) { overlap = overlap.hull(row); });
  return overlap;
}

}  // namespace

HostTraps::Outcome HostTraps::on_access(CheckedAllocation& memory, const GuardedAccess& access) {
  RaceState& state = memory.races;
  Outcome outcome{.is_poll = is_poll(memory, access)};
  if (access.reads) {
    judge_pending(memory, access);
  }
  judge_unordered(memory, access);

  const uint64_t page = access.bytes.begin / page_size();
  const bool has_room = record(memory, access);
  if (has_room && may_follow_write(state, access)) {
    write_budget_.spend();
  } else {
    const bool needs_next = !access.writes || (state.traps_writes && !access.wholesale);
    pay_for_trap(state, page, has_room && needs_next);
  }
  if (is_running_) {
    // A trap that went up again now would hide that the host could write meanwhile.
    const bool keeps = !access.writes && !state.pages_given_up.contains(page);
    outcome.verdict = keeps ? GuardOwner::Verdict::kKeep : GuardOwner::Verdict::kDrop;
  } else {
    update(memory);
  }
  return outcome;
}

// A write tells nothing that a comparison does not. It is followed so that the page keeps its trap
// for a read. A write of the whole page leaves no byte to read that has not raced already.
bool HostTraps::may_follow_write(const RaceState& state, const GuardedAccess& access) const {
  return access.writes && state.traps_reads && !is_running_ &&
         access.operand.size() < page_size() && is_thorough() && !write_budget_.is_spent();
}

// Gives up the page's trap, or all of the allocation's, once they have cost what they are worth.
void HostTraps::pay_for_trap(RaceState& state, uint64_t page, bool is_page_worth_more) {
  budget_.spend();
  bool loses_reads = false;
  if (!is_page_worth_more && state.pages_given_up.insert(page).second) {
    loses_reads = state.traps_reads;
  }
  if (budget_.is_spent() && !context_.origins && !state.traps_writes &&
      state.pages_too_costly.insert(page).second) {
    loses_reads = true;
  }
  if (!is_thorough() && --state.traps_left <= 0) {
    loses_reads = loses_reads || state.traps_reads;
    state.traps_reads = state.traps_writes = false;
  }
  if (loses_reads) {
    reporter::count(Gap::kHostReadsNotWatched);
  }
}

// One line that reads one address again, with no submit or finished work in between, may be reading
// a flag, and is never accused. But a second pass over some data looks the same, and running the
// work would hide its races. So the work waits for a third read, if the trap is sure to see one.
bool HostTraps::is_poll(CheckedAllocation& memory, const GuardedAccess& access) {
  RaceState& state = memory.races;
  if (!may_be_poll(access)) {
    return false;
  }
  const auto is_same = [&](const auto& earlier) {
    return earlier.bytes == access.bytes && earlier.stack == access.stack;
  };
  const std::span<const HostAccess> recent =
      accesses_at(context_.now, state.accesses[access.bytes.begin / page_size()]);
  const auto repeats = std::ranges::count_if(recent, is_same);
  const bool is_suspected = std::ranges::any_of(
      state.pending_writes,
      [&](const PendingWrite& pending) { return std::ranges::any_of(pending.reads, is_same); });
  if (repeats == 0 && !is_suspected) {
    return false;
  }
  if (state.polled_offsets.size() < kMostPolledOffsets) {
    state.polled_offsets.insert(access.bytes.begin);
  }
  return is_suspected || repeats > 1 || !is_thorough();
}

void HostTraps::judge_pending(CheckedAllocation& memory, const GuardedAccess& access) {
  const bool is_flag =
      may_be_poll(access) && memory.races.polled_offsets.contains(access.bytes.begin);
  for (PendingWrite& pending : memory.races.pending_writes) {
    const ByteRange bytes = overlap_of(pending.bytes, access.bytes);
    if (pending.is_settled || bytes.empty()) {
      continue;
    }
    if (is_flag) {
      std::erase_if(pending.reads, [&](const PendingWrite::SuspectedRead& read) {
        const bool is_of_flag = read.bytes.begin == access.bytes.begin;
        reporter::withdraw(is_of_flag ? read.token : 0);
        return is_of_flag;
      });
    } else if (may_be_poll(access) && pending.reads.size() < kMostSuspectedReads) {
      pending.reads.push_back(
          {access.bytes, access.thread, access.stack,
           context_.findings.suspect_read(memory, bytes, *pending.work, access.stack)});
    } else {
      settle(memory, pending, access.thread);
      context_.findings.read_in_flight(memory, bytes, *pending.work, access.stack);
    }
  }
}

// Any other thread may be asleep between two reads of its flag, or in the middle of a write.
bool HostTraps::is_past(pid_t accessing_thread, pid_t asking_thread) {
  return accessing_thread == asking_thread || tgkill(getpid(), accessing_thread, 0) != 0;
}

void HostTraps::settle(CheckedAllocation& memory, PendingWrite& pending, pid_t asking_thread) {
  pending.is_settled = true;
  for (const PendingWrite::SuspectedRead& read : std::exchange(pending.reads, {})) {
    reporter::withdraw(read.token);
    if (is_past(read.thread, asking_thread)) {
      context_.findings.read_in_flight(memory, overlap_of(pending.bytes, read.bytes), *pending.work,
                                       read.stack);
    } else {
      reporter::count(Gap::kReadMayBePoll);
    }
  }
}

// One fault for each submission is enough for a warning. After a write, the bytes may be the
// host's.
void HostTraps::judge_unordered(CheckedAllocation& memory, const GuardedAccess& access) {
  std::vector<UnorderedWrite>& writes = memory.races.unordered_writes;
  const bool is_touched = std::ranges::any_of(writes, [&](const UnorderedWrite& write) {
    const ByteRange bytes = overlap_of(write.bytes, access.bytes);
    // A later submission may have brought the barrier.
    const ByteRange unordered =
        access.reads && !bytes.empty()
            ? context_.barriers.find_unordered(memory.id(), bytes, write.serial - 1, write.serial)
            : ByteRange{};
    if (!unordered.empty()) {
      context_.findings.missing_host_barrier(memory, unordered, access.stack);
    }
    return !bytes.empty();
  });
  if (is_touched || access.writes) {
    writes.clear();
  }
}

// False if the page has had all the traps that it is worth.
bool HostTraps::record(CheckedAllocation& memory, const GuardedAccess& access) {
  RaceState& state = memory.races;
  // The C library writes a range in any order, and only a system call tells how much.
  const ByteRange bytes =
      access.writes && access.wholesale ? bytes_of(pages_touching(access.bytes)) : access.bytes;
  const PageRange pages = pages_touching(bytes);
  const size_t most = is_thorough() ? kAccessesInAPageIfThorough : kAccessesInAPage;
  bool has_room = true;
  for (uint64_t page = pages.begin; page < pages.end; ++page) {
    std::vector<HostAccess>& accesses = state.accesses[page];
    has_room = accesses_at(context_.now, accesses).size() < most;
    if (has_room) {
      accesses.push_back({context_.now, bytes.intersect(bytes_of(PageRange::sized(page, 1))),
                          access.writes, may_be_poll(access), access.thread, access.stack,
                          context_.findings.history().position()});
    }
  }
  return has_room;
}

// A loop may have gone on to the bytes after its page's trap was given up.
const Stack* HostTraps::find_write(const CheckedAllocation& memory, ByteRange bytes, Stamp since) {
  const auto accesses = memory.races.accesses.find(bytes.begin / page_size());
  if (accesses == memory.races.accesses.end()) {
    return nullptr;
  }
  const HostAccess* loop = nullptr;
  const HostAccess* previous = nullptr;
  for (const HostAccess& access : accesses->second) {
    if (!access.writes || access.stamp <= since) {
      continue;
    }
    if (access.bytes.overlaps(bytes)) {
      return &access.stack;
    }
    const bool repeats = previous != nullptr && previous->bytes.begin < access.bytes.begin &&
                         previous->stack == access.stack;
    loop = repeats && access.bytes.begin < bytes.begin ? &access : nullptr;
    previous = &access;
  }
  return loop != nullptr ? &loop->stack : nullptr;
}

}  // namespace vkstale

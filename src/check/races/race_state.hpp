// What the race checks keep for each allocation. The submissions' lock covers it.
#pragma once

#include <map>
#include <memory>
#include <set>
#include <vector>

#include "cache/byte_mask.hpp"
#include "report/stack.hpp"
#include "vk/formats.hpp"

namespace vkstale {

struct Work;

// The race checks count events with stamps, so that they can tell which of two came first.
using Stamp = uint64_t;

// A place in the order of submits and waits that RaceHistory keeps for reports.
using HistoryPosition = uint64_t;

// Bytes of a page that the host was found to have changed, as the device sees them.
struct HostChange {
  Stamp stamp;
  ByteMask bytes;
};

// An access by the host that met a trap. It lies in one page.
struct HostAccess {
  Stamp stamp;
  ByteRange bytes;
  bool writes;
  bool may_be_poll;
  pid_t thread;
  Stack stack;
  HistoryPosition position;
};

// Where a transfer that is runnable, and still held, is going to write.
struct PendingWrite {
  // One read, which may yet turn out to be the first of a poll.
  struct SuspectedRead {
    ByteRange bytes;
    pid_t thread;
    Stack stack;
    uint64_t token;  // The reporter's.
  };

  const Work* work;
  StridedRange bytes;
  std::vector<SuspectedRead> reads;
  bool is_settled = false;  // It needs no trap any more.
};

// A storage buffer of a shader that is runnable, or running.
struct PendingOutput {
  const Work* work;
  ByteRange bytes;
};

// What the device has written with no barrier to the host after it.
struct UnorderedWrite {
  StridedRange bytes;
  uint64_t serial;
};

struct RaceState {
  // By page, and oldest first. Only what came while some work was in flight is kept.
  std::pmr::map<uint64_t, std::pmr::vector<HostChange>> changes{heap()};
  std::pmr::map<uint64_t, std::vector<HostAccess>> accesses{heap()};
  // Those of `changes` that race with the work that is running. The engine's guard reads them.
  PageMasks racing_bytes{heap()};

  std::vector<PendingWrite> pending_writes;
  std::vector<PendingOutput> pending_outputs;
  std::vector<UnorderedWrite> unordered_writes;
  std::set<uint64_t> polled_offsets;

  // Traps are also set where there is no reason yet: for reads over all that a shader may write,
  // and to find the line of a write over everything. Both are bounded anew at each submit.
  bool traps_reads = false;
  bool traps_writes = false;
  int traps_left = 0;
  std::pmr::set<uint64_t> pages_given_up{heap()};
  // Pages whose other bytes the host uses while the budget is spent. They get no trap at all.
  std::pmr::set<uint64_t> pages_too_costly{heap()};

  // When a sweep last left the mapping out. A change that is found later may be older than that.
  Stamp skipped_at = 0;

  bool has_snapshot = false;  // From the first map on.
  bool has_had_race = false;
  bool may_have_changed =
      false;  // By a flush or through another mapping, since the running work started.
  std::unique_ptr<Stack> freed_at;
  HistoryPosition freed_position = 0;
};

}  // namespace vkstale

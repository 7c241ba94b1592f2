// Adds up how much of what the device wrote the host reads from memory that is not HOST_CACHED.
// Those pages get traps, and each read is let through alone until there are enough for a finding.
#pragma once

#include <map>

#include "base/timed_budget.hpp"
#include "check/findings.hpp"
#include "check/work.hpp"

namespace vkstale {

// Needs the submissions' lock. It does nothing unless it is on and the device has a cached type.
class UncachedReads {
 public:
  static constexpr uint64_t kBytesWorthAFinding = 64 << 10;

  UncachedReads(bool is_on, const Profile& profile, const AllocationTable& allocations,
                Findings& findings);

  // The device wrote each word that has one of these bytes.
  void note_changed_words(CheckedAllocation& memory, uint64_t page, const ByteMask& changed);
  // Takes the writes of its transfers, and sets the traps for all that the work wrote.
  void after_finish(const Work& work);

  void after_map(CheckedAllocation& memory);
  void before_free(CheckedAllocation& memory) { states_.erase(&memory); }
  void on_access(CheckedAllocation& memory, const GuardedAccess& access);

 private:
  struct State {
    PageMasks unread{heap()};  // What the device wrote, and the host has not touched since.
    // What the host has read of it, since the device last wrote this memory.
    uint64_t bytes_read = 0;
    ByteRange read;
    int accesses_to_other_bytes = 0;  // In a row.
    bool has_new_writes = false;
  };

  // Null for memory whose reads are not followed.
  State* state_for_writes(CheckedAllocation& memory);
  void set_traps(CheckedAllocation& memory, const State& state);
  void report(CheckedAllocation& memory, const State& state, const Stack& read);

  const Profile& profile_;
  const AllocationTable& allocations_;
  Findings& findings_;
  std::optional<uint32_t> cached_type_;
  std::pmr::map<CheckedAllocation*, State> states_{heap()};
  std::pmr::vector<Stack> reported_origins_{heap()};  // Where memory with a finding was allocated.
  // In traps. When it is full, it lets two findings be read by the byte.
  TimedBudget budget_{2.2 * kBytesWorthAFinding, std::chrono::milliseconds(1)};
};

}  // namespace vkstale

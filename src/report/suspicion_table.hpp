#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "report/finding.hpp"

namespace vkstale {

// The suspicions that the processes of a run have not withdrawn. Like a Tally it is lock-free,
// holds no pointer and starts as all zeros, so it can lie in a mapped file that outlives a crash.
class SuspicionTable {
 public:
  static constexpr size_t kCapacity = 1024;

  struct Entry {
    uint64_t process;  // From new_process().
    FindingKind kind;
    uint64_t identity;  // Its Identity::path.
  };

  // A number that no other process of the run has. Never 0.
  uint64_t new_process() { return ++processes_; }

  // True for one caller of the whole run, who must then send the description of `identity`.
  // Always false once kMaxFindingsOfKind different identities have been described.
  bool claim_description(uint64_t identity);

  // Returns the index for remove(), or nothing if the table is full.
  std::optional<size_t> add(const Entry& entry);
  void remove(size_t index);

  std::vector<Entry> entries() const;

 private:
  using Word = std::atomic<uint64_t>;

  struct Slot {
    Word process;  // 0 while the slot is free.
    Word kind;
    Word identity;  // Set last and cleared first, so a crash in between leaves no entry.
  };

  Word processes_;
  std::array<Word, kMaxFindingsOfKind> described_;
  std::array<Slot, kCapacity> slots_;
};

}  // namespace vkstale

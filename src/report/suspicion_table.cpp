#include "report/suspicion_table.hpp"

namespace vkstale {

bool SuspicionTable::claim_description(uint64_t identity) {
  for (Word& described : described_) {
    uint64_t known = 0;
    if (described.compare_exchange_strong(known, identity)) {
      return true;
    }
    if (known == identity) {
      return false;
    }
  }
  return false;
}

std::optional<size_t> SuspicionTable::add(const Entry& entry) {
  for (size_t index = 0; index < slots_.size(); ++index) {
    Slot& slot = slots_[index];
    uint64_t owner = slot.process;
    if (owner == 0 && slot.process.compare_exchange_strong(owner, entry.process)) {
      slot.kind = static_cast<uint64_t>(entry.kind);
      slot.identity = entry.identity;
      return index;
    }
  }
  return std::nullopt;
}

void SuspicionTable::remove(size_t index) {
  slots_[index].identity = 0;
  slots_[index].process = 0;
}

std::vector<SuspicionTable::Entry> SuspicionTable::entries() const {
  std::vector<Entry> entries;
  for (const Slot& slot : slots_) {
    const uint64_t process = slot.process;
    const uint64_t kind = slot.kind;
    const uint64_t identity = slot.identity;
    // A process that is still running may have given the slot up while it was being read.
    if (process != 0 && identity != 0 && kind < kKindCount && slot.process == process) {
      entries.push_back({process, static_cast<FindingKind>(kind), identity});
    }
  }
  return entries;
}

}  // namespace vkstale

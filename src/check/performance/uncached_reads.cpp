#include "check/performance/uncached_reads.hpp"

#include <fmt/core.h>

#include "memory/memory_types.hpp"
#include "report/reporter.hpp"

namespace vkstale {
namespace {

// After so many, the host is taken to be using the page for something else.
constexpr int kMostAccessesToOtherBytes = 64;

constexpr size_t kMostReportedOrigins = 64;

bool is_host_cached(VkMemoryPropertyFlags flags) {
  return (flags & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0;
}

// A coherent one needs no other change to the program.
std::optional<uint32_t> best_cached_type(const Profile& profile) {
  std::optional<uint32_t> best;
  for (uint32_t index = 0; index < profile.types.size(); ++index) {
    const VkMemoryPropertyFlags flags = profile.types[index].propertyFlags;
    if (is_host_cached(flags) && is_coherent(flags)) {
      return index;
    }
    best = !best && is_host_cached(flags) ? index : best;
  }
  return best;
}

}  // namespace

UncachedReads::UncachedReads(bool is_on, const Profile& profile, const AllocationTable& allocations,
                             Findings& findings)
    : profile_(profile),
      allocations_(allocations),
      findings_(findings),
      cached_type_(is_on ? best_cached_type(profile) : std::nullopt) {}

UncachedReads::State* UncachedReads::state_for_writes(CheckedAllocation& memory) {
  if (!cached_type_ || is_host_cached(memory.type().propertyFlags) ||
      memory.size() < kBytesWorthAFinding) {
    return nullptr;
  }
  if (!states_.contains(&memory) &&
      std::ranges::find(reported_origins_, memory.allocated_at) != reported_origins_.end()) {
    return nullptr;
  }
  State& state = states_[&memory];
  state.has_new_writes = true;
  state.bytes_read = 0;
  state.read = {};
  return &state;
}

void UncachedReads::note_changed_words(CheckedAllocation& memory, uint64_t page,
                                       const ByteMask& changed) {
  if (State* state = state_for_writes(memory)) {
    ByteMask& unread = state->unread[page];
    unread.add(changed.whole_words());
    unread.remove(page, {memory.size(), bytes_of(memory.pages()).end});
  }
}

void UncachedReads::after_finish(const Work& work) {
  if (!cached_type_) {
    return;
  }
  for (const TransferWrite& write : work.writes) {
    write.memory.visit(allocations_, [&](CheckedAllocation& memory) {
      if (State* state = state_for_writes(memory)) {
        for_each_row(write.bytes, {0, memory.size()},
                     [&](ByteRange row) { add_bytes(state->unread, row); });
      }
    });
  }
  for (auto& [memory, state] : states_) {
    if (std::exchange(state.has_new_writes, false)) {
      set_traps(*memory, state);
    }
  }
}

void UncachedReads::after_map(CheckedAllocation& memory) {
  if (const auto state = states_.find(&memory); state != states_.end()) {
    set_traps(memory, state->second);
  }
}

void UncachedReads::set_traps(CheckedAllocation& memory, const State& state) {
  Guard* guard = memory.watch.host_guard.get();
  if (guard == nullptr) {
    return;
  }
  PageSet pages(memory.pages().size());
  uint64_t most_bytes = state.bytes_read;
  for (const auto& [page, unread] : state.unread) {
    pages.insert(page);
    most_bytes += most_bytes < kBytesWorthAFinding ? unread.count() : 0;
  }
  if (most_bytes < kBytesWorthAFinding) {
    pages.clear();
  } else if (!budget_.refill() || GuardRegistry::get().has_unseen_calls) {
    reporter::count(Gap::kUncachedNotFollowed);
    pages.clear();
  }
  guard->set_traps(Trap::kUncachedRead, pages);
}

void UncachedReads::on_access(CheckedAllocation& memory, const GuardedAccess& access) {
  Guard* guard = memory.watch.host_guard.get();
  const auto found = states_.find(&memory);
  if (guard == nullptr || found == states_.end()) {
    return;
  }
  State& state = found->second;
  const PageRange pages = pages_touching(access.operand);
  const uint64_t unread = remove_bytes(state.unread, access.operand);
  const bool reads_output = access.reads && unread != 0;
  if (reads_output) {
    state.bytes_read += unread;
    state.read = state.read.hull(access.operand);
  }
  state.accesses_to_other_bytes = reads_output ? 0 : state.accesses_to_other_bytes + 1;
  budget_.spend();

  if (state.bytes_read >= kBytesWorthAFinding) {
    report(memory, state, access.stack);
    states_.erase(found);
    guard->lift_traps(Trap::kUncachedRead, memory.pages());
  } else if (budget_.is_spent()) {
    reporter::count(Gap::kUncachedNotFollowed);
    guard->lift_traps(Trap::kUncachedRead, memory.pages());
  } else if (state.accesses_to_other_bytes > kMostAccessesToOtherBytes ||
             !state.unread.contains(pages.begin)) {
    state.unread.erase(pages.begin);
    guard->lift_traps(Trap::kUncachedRead, PageRange::sized(pages.begin, 1));
  }
}

void UncachedReads::report(CheckedAllocation& memory, const State& state, const Stack& read) {
  if (reported_origins_.size() < kMostReportedOrigins) {
    reported_origins_.push_back(memory.allocated_at);
  }
  const uint32_t cached = cached_type_.value_or(0);
  findings_.report(
      {FindingKind::kUncachedRead, &memory, state.read, "read", read}, [&](Finding& finding) {
        finding.message =
            "The host read 64 KiB or more of what the device wrote, from a memory type without "
            "HOST_CACHED. A real device serves such reads many times more slowly.";
        finding.fix = fmt::format(
            "Read back through a type that has VK_MEMORY_PROPERTY_HOST_CACHED_BIT: on this device, "
            "type {}.{}",
            cached,
            is_coherent(profile_.types[cached].propertyFlags)
                ? ""
                : " It is not coherent, so call vkInvalidateMappedMemoryRanges before the read.");
      });
}

}  // namespace vkstale

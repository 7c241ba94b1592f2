// Where the traps go, and when. What an access that meets one means is in host_accesses.cpp.
#include "check/races/host_traps.hpp"

#include <unistd.h>

#include <algorithm>

#include "report/reporter.hpp"

namespace vkstale {
namespace {

// In traps.
constexpr double kCostOfLookingAtAnAllocation = 0.02;

// For each allocation, from one submit to the next.
constexpr int kTrapsOnABudget = 64;
constexpr int kTrapsAfterARace = 4096;

constexpr size_t kMostRacingOrigins = 64;

// Forgetting one costs at most a warning.
constexpr size_t kMostUnorderedWrites = 256;

// A shader may write a buffer with one of these without a descriptor that DescriptorSets follows.
constexpr uint64_t kUsageThatIsNotFollowed = VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT |
                                             VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT |
                                             VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT;

bool has_unknown_outputs(const Work& work) {
  return work.has_shaders && !work.shader_outputs;
}

std::span<const ShaderOutput> known_outputs_of(const Work& work) {
  return work.shader_outputs ? *work.shader_outputs : std::span<const ShaderOutput>();
}

PageRange pages_of(const CheckedAllocation& memory, const StridedRange& rows) {
  return pages_touching(span_of(memory, rows));
}

// A trap on memory that the program may use would make such a call fail.
bool has_unseen_calls() {
  return GuardRegistry::get().has_unseen_calls;
}

}  // namespace

void HostTraps::after_map(CheckedAllocation& memory) {
  mapped_.insert(&memory);
  inherit_race(memory);
  memory.races.may_have_changed = true;
  if (works_in_flight_ > 0) {
    speculate(memory, budget_.refill());
  }
  if (active_.contains(&memory)) {
    update(memory);
  }
}

void HostTraps::before_unmap(CheckedAllocation& memory) {
  mapped_.erase(&memory);
  memory.races.may_have_changed = true;
}

void HostTraps::before_free(CheckedAllocation& memory) {
  for (PendingWrite& pending : memory.races.pending_writes) {
    settle(memory, pending, gettid());
  }
  mapped_.erase(&memory);
  active_.erase(&memory);
  std::erase_if(watched_reads_, [&](const WatchedRead& read) { return read.memory == &memory; });
}

void HostTraps::note_race(CheckedAllocation& memory) {
  if (std::exchange(memory.races.has_had_race, true)) {
    return;
  }
  active_.insert(&memory);
  if (racing_origins_.size() < kMostRacingOrigins) {
    racing_origins_.push_back(memory.allocated_at);
    for (CheckedAllocation* other : mapped_) {
      inherit_race(*other);
    }
  }
}

// A program that takes a buffer from a pool for each frame repeats its bug in other memory.
void HostTraps::inherit_race(CheckedAllocation& memory) {
  if (std::ranges::find(racing_origins_, memory.allocated_at) != racing_origins_.end()) {
    memory.races.has_had_race = true;
    active_.insert(&memory);
  }
}

void HostTraps::expect(const Work& work) {
  ++works_in_flight_;
  shaders_in_flight_ += work.has_shaders ? 1 : 0;
  unknown_outputs_in_flight_ += has_unknown_outputs(work) ? 1 : 0;
  for (const ShaderOutput& output : known_outputs_of(work)) {
    output.memory.visit(context_.allocations, [&](CheckedAllocation& memory) {
      memory.races.pending_outputs.push_back({&work, output.bytes});
    });
  }
  for (const TransferWrite& write : work.writes) {
    write.memory.visit(context_.allocations, [&](CheckedAllocation& memory) {
      memory.races.pending_writes.push_back({&work, write.bytes});
      active_.insert(&memory);
    });
  }
  write_budget_.refill();
  const bool may_spend = budget_.refill() || context_.origins;
  if (work.has_shaders && may_spend) {
    budget_.spend(kCostOfLookingAtAnAllocation * static_cast<double>(mapped_.size()));
  } else if (work.has_shaders && !mapped_.empty()) {
    reporter::count(Gap::kHostReadsNotWatched);
  }
  const bool is_for_all = context_.origins || (work.has_shaders && may_spend);
  for (CheckedAllocation* memory : is_for_all ? mapped_ : active_) {
    speculate(*memory, may_spend);
  }
  update_all();
}

// Visits all that the shaders in flight may write. Transfers are known from their commands.
void HostTraps::for_each_shader_output(CheckedAllocation& memory,
                                       FunctionRef<void(ByteRange)> visit) const {
  for (const PendingOutput& output : memory.races.pending_outputs) {
    visit(output.bytes);
  }
  const uint64_t usage = kUsageThatIsNotFollowed |
                         (unknown_outputs_in_flight_ > 0 ? VK_BUFFER_USAGE_STORAGE_BUFFER_BIT : 0);
  const std::lock_guard lock(memory.labels_mutex);
  for (const auto& [handle, binding] : memory.bindings) {
    if ((binding.usage & usage) != 0 || binding.is_drawn_to) {
      visit(binding.resource.range);
    }
  }
}

void HostTraps::speculate(CheckedAllocation& memory, bool may_spend) {
  RaceState& state = memory.races;
  state.traps_writes = (context_.origins || state.has_had_race) && !has_unseen_calls();
  state.traps_reads = false;
  if (shaders_in_flight_ > 0 && may_spend && !has_unseen_calls()) {
    for_each_shader_output(memory, [&](ByteRange) { state.traps_reads = true; });
  }
  state.traps_left = state.traps_writes ? kTrapsAfterARace : kTrapsOnABudget;
  state.pages_given_up.clear();
  state.pages_too_costly.clear();
  if (state.traps_reads || state.traps_writes) {
    active_.insert(&memory);
    budget_.spend(state.traps_reads ? 1 : 0);
  }
}

void HostTraps::update(CheckedAllocation& memory) {
  const RaceState& state = memory.races;
  Guard* guard = memory.watch.host_guard.get();
  if (guard == nullptr) {
    return;
  }
  PageSet pages(memory.pages().size());
  if (state.traps_writes) {
    pages.insert(memory.pages());
  } else if (state.traps_reads) {
    for_each_shader_output(memory, [&](ByteRange bytes) { pages.insert(pages_touching(bytes)); });
  }
  for (const UnorderedWrite& write : state.unordered_writes) {
    pages.insert(pages_of(memory, write.bytes));
  }
  for (const uint64_t page : state.pages_given_up) {
    pages.erase(page);
  }
  // A transfer's destination is worth a trap even where speculation has given up.
  for (const PendingWrite& pending : state.pending_writes) {
    if (!pending.is_settled) {
      pages.insert(pages_of(memory, pending.bytes));
    }
  }
  for (const uint64_t page : state.pages_too_costly) {
    pages.erase(page);
  }
  // A poll must be seen to repeat, or its first read would be taken for a race.
  for (const PendingWrite& pending : state.pending_writes) {
    for (const PendingWrite::SuspectedRead& read : pending.reads) {
      pages.insert(pages_touching(read.bytes));
    }
  }
  for (const WatchedRead& watched : watched_reads_) {
    if (watched.memory == &memory) {
      pages.insert(pages_touching(watched.read.bytes));
    }
  }
  guard->set_traps(Trap::kRace, pages);
}

void HostTraps::update_all() {
  std::erase_if(active_, [this](CheckedAllocation* memory) {
    update(*memory);
    const RaceState& state = memory->races;
    return !state.traps_reads && !state.traps_writes && !state.has_had_race &&
           state.pending_writes.empty() && state.unordered_writes.empty() && state.accesses.empty();
  });
}

// From here on the host may learn that a part of the work is done, by an event or a flag.
void HostTraps::before_start(const Work& work, bool is_needed) {
  const pid_t asking_thread = is_needed && !active_.empty() ? gettid() : 0;
  is_running_ = true;
  for (CheckedAllocation* memory : active_) {
    std::erase_if(memory->races.pending_writes, [&](PendingWrite& pending) {
      if (pending.work == &work) {
        settle(*memory, pending, asking_thread);
      }
      return pending.work == &work;
    });
    memory->races.may_have_changed = false;
    if (work.has_shaders) {
      watch_reads(work, *memory, asking_thread);
    }
  }
  update_all();
  for (CheckedAllocation* memory : active_) {
    if (Guard* guard = memory->watch.host_guard.get()) {
      guard->start_period();
    }
  }
  for (WatchedRead& watched : watched_reads_) {
    const std::byte* device_bytes = watched.memory->unguarded_address(Side::kDevice);
    watched.before.assign(device_bytes + watched.read.bytes.begin,
                          device_bytes + watched.read.bytes.end);
  }
}

// Another thread's write may still be on its way into a page, and would pass for the device's.
void HostTraps::watch_reads(const Work& work, CheckedAllocation& memory, pid_t asking_thread) {
  const auto is_in_flight = [&](const HostAccess& access) { return access.stamp > work.stamp; };
  for (const auto& [page, accesses] : memory.races.accesses) {
    const bool has_write = std::ranges::any_of(accesses, [&](const HostAccess& access) {
      return access.writes && is_in_flight(access) && !is_past(access.thread, asking_thread);
    });
    for (const HostAccess& access : accesses) {
      if (!has_write && !access.writes && is_in_flight(access) &&
          !memory.races.polled_offsets.contains(access.bytes.begin)) {
        watched_reads_.push_back(
            {&memory, access, !access.may_be_poll || is_past(access.thread, asking_thread)});
      }
    }
  }
}

// If so, whatever has changed in the page since the work started is the device's doing.
bool HostTraps::is_shut_throughout(CheckedAllocation& memory, uint64_t page) const {
  const Guard* guard = memory.watch.host_guard.get();
  return active_.contains(&memory) && !memory.races.may_have_changed &&
         (guard != nullptr ? guard->has_kept_trap(Trap::kRace, page) : !mapped_.contains(&memory));
}

void HostTraps::judge_reads(const Work& work) {
  for (const WatchedRead& watched : std::exchange(watched_reads_, {})) {
    CheckedAllocation& memory = *watched.memory;
    const ByteRange bytes = watched.read.bytes;
    const std::byte* now = memory.unguarded_address(Side::kDevice) + bytes.begin;
    if (std::equal(watched.before.begin(), watched.before.end(), now) ||
        !is_shut_throughout(memory, bytes.begin / page_size()) ||
        memory.races.polled_offsets.contains(bytes.begin)) {
      continue;
    }
    if (watched.is_no_poll) {
      context_.findings.read_in_flight(memory, bytes, work, watched.read.stack);
    } else {
      reporter::count(Gap::kReadMayBePoll);
    }
  }
}

void HostTraps::note_unordered(const Work& work, CheckedAllocation& memory, StridedRange bytes) {
  std::vector<UnorderedWrite>& writes = memory.races.unordered_writes;
  const ByteRange span{bytes.offset, end_of(bytes)};
  if (memory.snapshot() == nullptr || has_unseen_calls() ||
      context_.barriers.find_unordered(memory.id(), span, work.serial - 1, work.serial).empty()) {
    return;
  }
  std::erase_if(writes, [&](const UnorderedWrite& older) {
    return span.contains(ByteRange{older.bytes.offset, end_of(older.bytes)});
  });
  if (writes.size() < kMostUnorderedWrites) {
    writes.push_back({bytes, work.serial});
    active_.insert(&memory);
  }
}

// The first run of changed words stands for the page.
void HostTraps::note_change(const Work& work, CheckedAllocation& memory, uint64_t page,
                            const ByteMask& changed) {
  const ByteRange all = changed.within(page, bytes_of(PageRange::sized(page, 1)));
  if (all.empty() || memory.races.unordered_writes.size() == kMostUnorderedWrites ||
      context_.barriers.find_unordered(memory.id(), all, work.serial - 1, work.serial).empty() ||
      !is_shut_throughout(memory, page)) {
    return;
  }
  ByteRange run = ByteRange::sized(align_down(all.begin, kWordSize), kWordSize);
  while (!changed.within(page, ByteRange::sized(run.end, kWordSize)).empty()) {
    run.end += kWordSize;
  }
  run = changed.within(page, run);
  note_unordered(work, memory, {.offset = run.begin, .row_bytes = run.size()});
}

void HostTraps::after_finish(const Work& work, Stamp oldest) {
  judge_reads(work);
  is_running_ = false;
  --works_in_flight_;
  shaders_in_flight_ -= work.has_shaders ? 1 : 0;
  unknown_outputs_in_flight_ -= has_unknown_outputs(work) ? 1 : 0;
  for (const ShaderOutput& output : known_outputs_of(work)) {
    output.memory.visit(context_.allocations, [&](CheckedAllocation& memory) {
      std::erase_if(memory.races.pending_outputs,
                    [&](const PendingOutput& pending) { return pending.work == &work; });
    });
  }
  for (const TransferWrite& write : work.writes) {
    write.memory.visit(context_.allocations, [&](CheckedAllocation& memory) {
      note_unordered(work, memory, write.bytes);
    });
  }
  for (CheckedAllocation* memory : active_) {
    RaceState& state = memory->races;
    state.traps_reads = state.traps_reads && shaders_in_flight_ > 0;
    state.traps_writes = state.traps_writes && works_in_flight_ > 0;
    if (!state.traps_reads && !state.traps_writes) {
      state.pages_given_up.clear();
    }
    for (auto& [page, accesses] : state.accesses) {
      std::erase_if(accesses, [&](const HostAccess& access) {
        return oldest == 0 || access.stamp <= oldest;
      });
    }
    std::erase_if(state.accesses, [](const auto& entry) { return entry.second.empty(); });
  }
  update_all();
}

}  // namespace vkstale

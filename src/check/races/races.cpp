#include "check/races/races.hpp"

#include "check/coherence/copies.hpp"
#include "report/reporter.hpp"
#include "watch/fault_handler.hpp"

namespace vkstale {
namespace {

// Once the engine's budget is spent, its single steps take a few percent of the time.
constexpr std::chrono::microseconds kTimeToEarnAStep(500);

constexpr uint64_t kTransferUsage =
    VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;

void for_each_transfer(const Work& work,
                       FunctionRef<void(const TransferAccess&, bool reads)> visit) {
  for (const TransferRead& read : work.reads) {
    visit(read, true);
  }
  for (const TransferWrite& write : work.writes) {
    visit(write, false);
  }
}

// The first to the last byte of `rows` that the host changed after `since`.
ByteRange find_changed(const CheckedAllocation& memory, const StridedRange& rows, Stamp since) {
  const PageRange pages = pages_touching(span_of(memory, rows));
  const auto& changes = memory.races.changes;
  ByteRange found;
  for (auto entry = changes.lower_bound(pages.begin); entry != changes.lower_bound(pages.end);
       ++entry) {
    const uint64_t page = entry->first;
    for (const HostChange& change : entry->second) {
      if (change.stamp > since) {
        for_each_row(rows, bytes_of(PageRange::sized(page, 1)),
                     [&](ByteRange row) { found = found.hull(change.bytes.within(page, row)); });
      }
    }
  }
  return found;
}

// A staging buffer needs no trap: its transfers are judged from their commands.
PageSet pages_that_shaders_can_use(CheckedAllocation& memory) {
  PageSet pages(memory.pages().size());
  const std::lock_guard lock(memory.labels_mutex);
  for (const auto& [handle, binding] : memory.bindings) {
    if (binding.usage == 0 || (binding.usage & ~kTransferUsage) != 0) {
      pages.insert(pages_touching(binding.resource.range));
    }
  }
  return pages;
}

}  // namespace

Races::Races(const Context& context)
    : context_(context),
      findings_(context.findings, now_),
      traps_({context.allocations, findings_, context.barriers, now_, context.origins}) {}

// While the engine runs, we cannot tell its writes from the host's.
void Races::on_runnable(Work& work) {
  if (running_ != nullptr) {
    arrivals_.push_back(&work);
  } else {
    take_into_flight(work);
  }
}

// Only the bytes that the work may use are compared. A change that is found later in other bytes
// may be older than this stamp, but then it does not concern this work.
void Races::take_into_flight(Work& work) {
  find_changes(work);
  work.stamp = now_++;
  in_flight_.insert(work.stamp);
  traps_.expect(work);
}

void Races::find_all_changes() {
  bool has_skipped = false;
  context_.memory.sweep_coherent_for_host(
      [this](Allocation& memory, PageRange pages, TouchTracker::KeepHot keep_hot) {
        find_changes(CheckedAllocation::of(memory), pages, keep_hot);
      },
      [&](Allocation& memory) {
        CheckedAllocation::of(memory).races.skipped_at = now_;
        has_skipped = true;
      });
  if (has_skipped) {
    reporter::count(Gap::kIdleMappingsSkipped);
  }
}

void Races::find_changes(const Work& work) {
  if (work.has_shaders) {
    find_all_changes();
    return;
  }
  for_each_transfer(work, [this](const TransferAccess& transfer, bool) {
    transfer.memory.visit(context_.allocations, [&](CheckedAllocation& memory) {
      find_changes(memory, pages_touching(span_of(memory, transfer.bytes)), [](PageRange) {});
    });
  });
}

void Races::find_changes(CheckedAllocation& memory, PageRange pages,
                         TouchTracker::KeepHot keep_hot) {
  if (memory.races.has_snapshot) {
    memory.snapshot()->update(pages, [&](uint64_t page, const ByteMask& bytes) {
      keep_hot(PageRange::sized(page, 1));
      add_change(memory, page, bytes);
    });
  }
}

void Races::add_change(CheckedAllocation& memory, uint64_t page, const ByteMask& bytes) {
  if (in_flight_.empty()) {
    return;
  }
  changed_.insert(&memory);
  auto& changes = memory.races.changes[page];
  if (!changes.empty() && changes.back().stamp == now_) {
    changes.back().bytes.add(bytes);
  } else {
    changes.push_back({now_, bytes});
  }
}

void Races::before_flush(CheckedAllocation& memory, ByteRange bytes) {
  memory.races.may_have_changed = true;
  if (!in_flight_.empty()) {
    memory.cache()->find_changes_of_flush(
        memory.cache()->atoms_touching(bytes),
        [&](uint64_t page, const ByteMask& changed) { add_change(memory, page, changed); });
  }
}

void Races::before_start(Work& work, bool is_needed) {
  running_ = &work;
  work.has_started = true;
  findings_.history().note_start(work);
  traps_.before_start(work, is_needed);
  find_changes(work);
  // When this work ends, each change in a page that the engine has mapped is taken for the
  // device's. The host's changes there may race with the other work in flight. A sweep alone would
  // not do for a transfer, since it may skip idle mappings.
  if (!work.has_shaders && work.has_commands && in_flight_.size() > 1) {
    find_all_changes();
  }
  for_each_transfer(work, [&](const TransferAccess& transfer, bool reads) {
    judge_transfer(work, transfer, reads);
  });
  if (!work.has_shaders || changed_.empty()) {
    return;
  }
  if (!fault_handler::is_ready()) {
    reporter::count(Gap::kNoFaultHandler);
    return;
  }
  const auto now = std::chrono::steady_clock::now();
  const int64_t steps = (now - steps_earned_at_) / kTimeToEarnAStep;
  steps_earned_at_ += steps * kTimeToEarnAStep;
  context_.guards.owner().earn_steps(GuardOwner::Budget::kEngineTraps, steps);
  for (CheckedAllocation* memory : changed_) {
    set_engine_traps(work, *memory);
  }
}

void Races::judge_transfer(const Work& work, const TransferAccess& transfer, bool reads) {
  transfer.memory.visit(context_.allocations, [&](CheckedAllocation& memory) {
    const ByteRange unflushed = reads ? find_unflushed(memory, transfer.bytes) : ByteRange{};
    if (!unflushed.empty()) {
      memory.cache()->forget_dirty(memory.cache()->atoms_touching(unflushed));
    }
    // A flush that comes after the submit has been reported as missing.
    if (memory.cache() != nullptr && work.reads_unflushed_bytes) {
      return;
    }
    const ByteRange bytes = find_changed(memory, transfer.bytes, work.stamp).hull(unflushed);
    if (!bytes.empty()) {
      report_write(memory, bytes, work, transfer.command);
    }
  });
}

void Races::report_write(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                         std::string_view user) {
  traps_.note_race(memory);
  findings_.write_in_flight(memory, bytes, work, user,
                            HostTraps::find_write(memory, bytes, work.stamp));
}

void Races::set_engine_traps(const Work& work, CheckedAllocation& memory) {
  RaceState& state = memory.races;
  if (state.freed_at || state.skipped_at >= work.stamp) {
    return;
  }
  const PageSet usable = pages_that_shaders_can_use(memory);
  PageSet pages(memory.pages().size());
  for (const auto& [page, changes] : state.changes) {
    for (const HostChange& change : changes) {
      if (change.stamp > work.stamp && usable.contains(page)) {
        state.racing_bytes[page].add(change.bytes);
        pages.insert(page);
      }
    }
  }
  if (!state.racing_bytes.empty()) {
    context_.guards.engine_guard(memory)->set_traps(Trap::kRace, pages, &state.racing_bytes);
  }
}

GuardOwner::Verdict Races::on_engine_access(CheckedAllocation& memory,
                                            const GuardedAccess& access) {
  if (running_ == nullptr) {
    return GuardOwner::Verdict::kDrop;
  }
  // An engine may copy a uniform buffer that is bound and not used, whose binding is gone by now.
  if (!context_.loads.is_certain_read(memory, access) ||
      (memory.races.freed_at && access.wholesale && memory.has_held_uniforms)) {
    reporter::count(Gap::kLoadMayBeIdle);
    return access.wholesale ? GuardOwner::Verdict::kDrop : GuardOwner::Verdict::kKeep;
  }
  if (memory.races.freed_at) {
    findings_.freed_in_use(memory, access.bytes, *running_, {});
  } else {
    report_write(memory, access.bytes, *running_, {});
  }
  // One finding for each allocation and submission is enough.
  memory.watch.device_guard->lift_traps(Trap::kRace, memory.pages());
  return GuardOwner::Verdict::kKeep;
}

void Races::after_finish(Work& work) {
  for (CheckedAllocation* memory : changed_) {
    if (!memory->races.racing_bytes.empty() && !memory->races.freed_at) {
      memory->watch.device_guard->lift_traps(Trap::kRace, memory->pages());
    }
    memory->races.racing_bytes.clear();
  }
  if (work.has_commands) {
    take_device_writes(&work);
    context_.uncached.after_finish(work);
  }
  running_ = nullptr;
  in_flight_.erase(work.stamp);
  ++now_;
  forget_old_changes();
  traps_.after_finish(work, in_flight_.empty() ? 0 : *in_flight_.begin());
  for (Work* arrival : std::exchange(arrivals_, std::pmr::vector<Work*>(heap()))) {
    take_into_flight(*arrival);
  }
}

void Races::forget_device_writes() {
  take_device_writes(nullptr);
}

// Takes them into the snapshots, where they would otherwise pass for the host's. What the host has
// written beside them meanwhile goes unnoticed.
void Races::take_device_writes(const Work* work) {
  context_.memory.sweep_coherent_for_device(
      [&](Allocation& base, PageRange pages, TouchTracker::KeepHot keep_hot) {
        CheckedAllocation& memory = CheckedAllocation::of(base);
        memory.snapshot()->update(pages, [&](uint64_t page, const ByteMask& bytes) {
          keep_hot(PageRange::sized(page, 1));
          if (work != nullptr && work->has_shaders && memory.races.has_snapshot &&
              memory.races.skipped_at < work->stamp) {
            traps_.note_change(*work, memory, page, bytes);
            context_.uncached.note_changed_words(memory, page, bytes);
          }
        });
      });
}

void Races::forget_changes(CheckedAllocation& memory, ByteRange bytes) {
  if (memory.races.has_snapshot) {
    memory.snapshot()->update(pages_touching(bytes), [](uint64_t, const ByteMask&) {});
  }
}

void Races::forget_old_changes() {
  const Stamp oldest = in_flight_.empty() ? now_ : *in_flight_.begin();
  std::erase_if(changed_, [&](CheckedAllocation* memory) {
    auto& by_page = memory->races.changes;
    for (auto& [page, changes] : by_page) {
      std::erase_if(changes, [&](const HostChange& change) { return change.stamp <= oldest; });
    }
    std::erase_if(by_page, [](const auto& entry) { return entry.second.empty(); });
    return by_page.empty();
  });
}

void Races::after_map(CheckedAllocation& memory) {
  if (memory.snapshot() != nullptr && !std::exchange(memory.races.has_snapshot, true)) {
    // The host has had no way to write yet.
    memory.snapshot()->update(memory.pages(), [&](uint64_t page, const ByteMask& bytes) {
      context_.uncached.note_changed_words(memory, page, bytes);
    });
  }
  traps_.after_map(memory);
}

void Races::begin_free(CheckedAllocation& memory) {
  memory.races.freed_at = std::make_unique<Stack>(Stack::here());
  memory.races.freed_position = findings_.history().position();
  Guard* guard = fault_handler::is_ready() ? context_.guards.engine_guard(memory) : nullptr;
  if (guard != nullptr) {
    PageSet pages(memory.pages().size());
    pages.insert(memory.pages());
    guard->set_traps(Trap::kRace, pages);
  }
}

bool Races::judge_free(CheckedAllocation& memory, const Work& work) {
  bool is_used = false;
  for_each_transfer(work, [&](const TransferAccess& transfer, bool) {
    if (transfer.memory.id == memory.id() && !std::exchange(is_used, true)) {
      findings_.freed_in_use(memory, span_of(memory, transfer.bytes), work, transfer.command);
    }
  });
  if (is_used && memory.watch.device_guard) {
    memory.watch.device_guard->lift_traps(Trap::kRace, memory.pages());
  }
  return is_used;
}

void Races::before_free(CheckedAllocation& memory) {
  traps_.before_free(memory);
  changed_.erase(&memory);
}

}  // namespace vkstale

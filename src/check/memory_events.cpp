// The part of Submissions that hears what happens to memory: faults, maps, flushes and frees.
#include "check/resources.hpp"
#include "check/submissions.hpp"

namespace vkstale {

GuardOwner::Verdict Submissions::on_access(const GuardedAccess& access) {
  if (access.reason == GuardedAccess::Reason::kTrap && is_inherited()) {
    return Verdict::kDrop;
  }
  HostTraps::Outcome outcome{.verdict = Verdict::kDrop};
  const Lock lock(mutex_);
  const LateQueue::Time start = std::chrono::steady_clock::now();
  allocations_.visit(reinterpret_cast<VkDeviceMemory>(access.allocation),
                     [&](CheckedAllocation& memory) {
                       if (access.side == Side::kHost) {
                         outcome = on_host_access(memory, access);
                       } else {
                         outcome.verdict = on_engine_access(memory, access);
                       }
                     });
  if (const auto kept = kept_.find(access.allocation); kept != kept_.end()) {
    outcome.verdict = races_->on_engine_access(*kept->second, access);
  }
  if (late_) {
    late_->discount_time_since(start);
  }
  if (outcome.is_poll) {
    late_->run_oldest_soon();
  } else if (late_ && access.side == Side::kHost && access.reason == GuardedAccess::Reason::kTrap) {
    // A long read takes a trap for each word. The work must still be held when it gets to the race.
    late_->restart_timer();
  }
  return outcome.verdict;
}

HostTraps::Outcome Submissions::on_host_access(CheckedAllocation& memory,
                                               const GuardedAccess& access) {
  if (access.reason == GuardedAccess::Reason::kWrongBytes) {
    findings_.missing_invalidate(memory, access.bytes, access.stack);
    Guard* guard = memory.watch.host_guard.get();
    if (guard == nullptr || !access.meets(Trap::kRace) || is_inherited()) {
      return {.verdict = Verdict::kDrop};
    }
    // One finding is enough for the page's stale words. This read or a later one may still race.
    guard->drop(pages_touching(access.bytes));
  }
  if (access.meets(Trap::kWriteOrigin)) {
    write_traps_.on_access(memory, access);
  }
  if (access.meets(Trap::kUncachedRead)) {
    uncached_.on_access(memory, access);
  }
  return access.meets(Trap::kRace) ? races_->on_host_access(memory, access) : HostTraps::Outcome{};
}

GuardOwner::Verdict Submissions::on_engine_access(CheckedAllocation& memory,
                                                  const GuardedAccess& access) {
  if (access.reason == GuardedAccess::Reason::kTrap) {
    return races_->on_engine_access(memory, access);
  }
  const Serial running = late_ ? late_->running() : 0;
  const Work& work = running != 0 ? works_.at(running) : last_not_held_;
  const bool is_blamed =
      loads_.judge(memory, {access, work.submit ? *work.submit : Stack(), work.serial});
  // A load that may have been idle must not hide a read that comes later in the page.
  return is_blamed || access.wholesale ? Verdict::kDrop : Verdict::kKeep;
}

void Submissions::after_map(CheckedAllocation& memory) {
  if (guards_) {
    const Lock lock(mutex_);
    guards_->after_map(memory);
    if (races_ && memory.is_checked()) {
      races_->after_map(memory);
    }
    write_traps_.update();
    write_traps_.after_map(memory);
    uncached_.after_map(memory);
  }
}

void Submissions::before_unmap(CheckedAllocation& memory) {
  if (guards_) {
    const Lock lock(mutex_);
    guards_->before_unmap(memory);
    write_traps_.before_unmap(memory);
    if (races_) {
      races_->before_unmap(memory);
    }
  }
}

void Submissions::before_flush(CheckedAllocation& memory, ByteRange bytes) {
  if (holds_any()) {
    const Lock lock(mutex_);
    races_->before_flush(memory, bytes);
  }
}

void Submissions::update_write_traps() {
  if (write_traps_.needs_update()) {
    const Lock lock(mutex_);
    write_traps_.update();
  }
}

void Submissions::after_host_copy(CheckedAllocation& memory, ByteRange bytes) {
  if (races_) {
    const Lock lock(mutex_);
    races_->forget_changes(memory, bytes);
  }
}

// The held work runs first, so that a program which frees too soon gets a report and no crash.
bool Submissions::judge_free(CheckedAllocation& memory) {
  if (!holds_any()) {
    return false;
  }
  Lock lock(mutex_);
  const auto is_held_work = [this](const auto& entry) {
    return entry.second.has_commands && late_->has(entry.first);
  };
  if (std::ranges::none_of(works_, is_held_work)) {
    return false;
  }
  races_->begin_free(memory);
  bool must_stay = false;
  std::vector<Serial> serials;
  for (const auto& entry : works_) {
    if (is_held_work(entry)) {
      serials.push_back(entry.first);
      const bool is_used =
          entry.first != late_->running() && races_->judge_free(memory, entry.second);
      must_stay = must_stay || (!entry.second.is_runnable && (is_used || can_keep(memory)));
    }
  }
  for (const Serial serial : serials) {
    if (!log_.is_blocked(serial)) {
      late_->run(lock, serial);
    }
  }
  return must_stay;
}

// Kept memory still counts against the program's limits, which a correct program may be close to.
bool Submissions::can_keep(const CheckedAllocation& memory) const {
  constexpr size_t kMostAllocations = 64;
  constexpr uint64_t kMostBytes = uint64_t{64} << 20;
  uint64_t bytes = memory.size();
  for (const auto& [handle, kept] : kept_) {
    bytes += kept->size();
  }
  return kept_.size() < kMostAllocations && bytes <= kMostBytes && !memory.is_host_import();
}

void Submissions::keep_for_blocked_work(std::shared_ptr<CheckedAllocation> memory,
                                        std::function<void()> release) {
  const uint64_t handle = handle_number(memory->handle);
  const Lock lock(mutex_);
  guards_->before_unmap(*memory);
  memory->unmap(false);  // The addresses of a placed map are the program's again.
  kept_.emplace(handle, std::move(memory));
  late_->defer([this, handle, release = std::move(release)] {
    release();
    kept_.erase(handle);
  });
}

// The allocation has left the table by now, so nothing else can reach it but a sweep.
void Submissions::before_free(CheckedAllocation& memory) {
  if (guards_) {
    memory.stop_tracking();
    loads_.before_free(memory);
    const Lock lock(mutex_);
    guards_->before_free(memory);
    write_traps_.before_unmap(memory);
    uncached_.before_free(memory);
    if (races_) {
      races_->before_free(memory);
    }
  }
}

}  // namespace vkstale

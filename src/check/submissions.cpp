// The part of Submissions that takes work in, and tells the checks how far it has come.
#include "check/submissions.hpp"

#include "check/coherence/copies.hpp"
#include "check/resources.hpp"
#include "report/reporter.hpp"
#include "watch/relay.hpp"

namespace vkstale {
namespace {

// The program's own call, which lasts until this has run.
class BorrowedCall final : public HeldWork {
 public:
  // Null stands for a later batch of the same call.
  BorrowedCall(const QueueCall* call, VkResult& result) : call_(call), result_(result) {}

  void start(bool will_wait) override {
    if (call_ != nullptr) {
      result_ = call_->forward();
      if (will_wait && result_ >= 0) {
        call_->wait_for_idle();
      }
    }
  }
  bool wait(std::chrono::nanoseconds) override { return true; }

 private:
  const QueueCall* call_;
  VkResult& result_;
};

// How many forks lie between the first process and this one.
uint64_t forks_so_far() {
  static uint64_t forks = 0;
  [[maybe_unused]] static const int registered = pthread_atfork(nullptr, nullptr, [] { ++forks; });
  return forks;
}

bool waits_for_event(const Batch& batch) {
  return std::ranges::any_of(batch.commands, [](const CommandLog* log) {
    return std::ranges::any_of(log->steps, [](const CommandLog::Step& step) {
      return std::holds_alternative<EventWait>(step);
    });
  });
}

bool has_commands(const QueueCall& call) {
  return std::ranges::any_of(call.batches,
                             [](const Batch& batch) { return !batch.commands.empty(); });
}

void count_not_held(const QueueCall& call) {
  if (has_commands(call)) {
    reporter::count(Gap::kNotHeld);
  }
}

void count_unjudged_copies(size_t count) {
  for (size_t copy = 0; copy < count; ++copy) {
    reporter::count(Gap::kCopyNotJudged);
  }
}

}  // namespace

Submissions::Submissions(DeviceMemory& memory, const AllocationTable& allocations,
                         Findings& findings, MappingChecks& mappings, Settings settings)
    : memory_(memory),
      allocations_(allocations),
      findings_(findings),
      mappings_(mappings),
      forks_at_start_(forks_so_far()),
      loads_(findings),
      write_traps_(findings.wanted_origins(),
                   {.all = settings.origins && settings.checks.coherence,
                    .to_margins = settings.origins && settings.checks.bounds}),
      uncached_(settings.checks.performance, memory.profile(), allocations, findings) {
  if (!settings.watch) {
    return;
  }
  DeviceGuards& guards = guards_.emplace(static_cast<GuardOwner&>(*this), memory);
  if (settings.holds_work) {
    races_.emplace(Races::Context{memory, allocations, findings, guards, loads_, barriers_,
                                  uncached_, settings.origins && settings.checks.races});
    late_.emplace(mutex_, log_, static_cast<Observer&>(*this));
    is_holding_ = true;
  }
}

Submissions::~Submissions() {
  late_.reset();
  if (guards_) {
    relay::wait_for_thread();
  }
  for (const auto& [serial, work] : works_) {
    count_unjudged_copies(work.is_runnable ? 0 : work.reads.size());
  }
}

bool Submissions::is_inherited() const {
  return forks_so_far() != forks_at_start_;
}

VkResult Submissions::submit(const QueueCall& call) {
  Lock lock(mutex_);
  if (resume_holding(lock)) {
    if (!call.copy || call.may_wait_for_others ||
        std::ranges::any_of(call.batches, waits_for_event)) {
      return run_at_once(lock, call);
    }
    const LateQueue::Time start = std::chrono::steady_clock::now();
    add_batches(call, call.copy);
    late_->discount_time_since(start);
    return VK_SUCCESS;
  }
  if (has_commands(call)) {
    guard_for_work_not_held();
  }
  if (races_) {
    count_not_held(call);
  }
  add_batches(call, std::nullopt);
  lock.unlock();
  return call.forward();
}

// Work that the engine has been given for good may run at any time, and its accesses would be put
// down to other work. So nothing is held until all of that is known to be done.
bool Submissions::resume_holding(Lock& lock) {
  if (is_holding_ && !late_->make_room(lock)) {
    empty_late_queue(lock);
  }
  if (late_ && !is_holding_ && log_.outstanding_work() == 0 && !log_.has_blocked()) {
    races_->forget_device_writes();
    note_if_engine_is_idle();
    is_holding_ = true;
  }
  return is_holding_;
}

// Runs what it can. Only if blocked work is left does holding stop.
void Submissions::empty_late_queue(Lock& lock) {
  do {
    late_->run_runnable(lock);
  } while (!late_->empty() && !log_.has_blocked());
  if (!late_->empty()) {
    late_->release_all(lock);
    is_holding_ = false;
  }
}

// For a call that cannot be put off. If it needs nothing more from the host it runs to its end,
// after all that is held. Otherwise the engine must have all of that, and this too.
VkResult Submissions::run_at_once(Lock& lock, const QueueCall& call) {
  // A present on Wayland, say, leaves the work before it no time in flight.
  if (!has_commands(call) && !late_->empty()) {
    reporter::count(Gap::kNotHeld);
  }
  empty_late_queue(lock);
  if (!is_holding_) {
    lock.unlock();
    return submit(call);
  }
  VkResult result = VK_SUCCESS;
  const QueueCall* first = &call;
  QueueCall not_copied = call;
  not_copied.copy.reset();
  add_batches(not_copied, [&](size_t) {
    return std::make_unique<BorrowedCall>(std::exchange(first, nullptr), result);
  });
  const Serial last = log_.next_serial() - 1;
  if (call.may_wait_for_others || log_.is_blocked(last)) {
    late_->release_all(lock);
    is_holding_ = false;
  } else {
    late_->run(lock, last);
    count_not_held(call);
  }
  return result;
}

void Submissions::guard_for_work_not_held() {
  if (guards_ && !is_holding_) {
    guards_->guard_dirty_pages();
  }
}

void Submissions::note_work_not_held(const Stack& submit) {
  if (!std::exchange(engine_has_work_not_held_, true)) {
    mappings_.before_engine_runs(&submit);
  }
}

void Submissions::note_if_engine_is_idle() {
  if (engine_has_work_not_held_ && log_.outstanding_work() == 0 && !log_.has_blocked()) {
    engine_has_work_not_held_ = false;
    mappings_.after_engine_ran();
  }
}

void Submissions::add_batches(const QueueCall& call, std::optional<QueueCall::Copy> hold) {
  const Serial first = log_.next_serial();
  std::shared_ptr<const Stack> here =
      guards_ ? std::make_shared<const Stack>(Stack::here()) : nullptr;
  if (here) {
    mappings_.at_submit(*here);
    if (!hold) {
      note_work_not_held(*here);
    }
  }
  for (size_t index = 0; index < call.batches.size(); ++index) {
    const auto copy = [&] { return (*hold)(index); };
    add_batch(call, call.batches[index], here, hold ? std::optional<MakeHeld>(copy) : std::nullopt);
  }
  for (auto entry = works_.lower_bound(first); entry != works_.end() && !guards_; ++entry) {
    here = here ? here : std::make_shared<const Stack>(Stack::here());
    entry->second.submit = here;
  }
  write_traps_.update();
}

// The host may flush between the submit and an event that the work waits for. So each such wait
// starts a submission of its own in the log.
void Submissions::add_batch(const QueueCall& call, const Batch& batch,
                            std::shared_ptr<const Stack> submit, std::optional<MakeHeld> hold) {
  Work whole{
      .queue = call.queue, .submit = std::move(submit), .has_commands = !batch.commands.empty()};
  whole.has_shaders = std::ranges::any_of(batch.commands, [](const CommandLog* log) {
    return log->has_shaders || log->unjudged_copies != 0;
  });
  // A call that is not copied runs whole as its first submission, so any of its work may be there.
  if (hold && !call.copy) {
    whole.has_commands = whole.has_shaders = has_commands(call);
  }
  if (hold && call.copy && whole.has_shaders) {
    whole.shader_outputs = descriptor_sets_.outputs_of(batch.commands);
  }
  if (hold) {
    whole.objects.assign(batch.objects.begin(), batch.objects.end());
    for (const std::span<const SyncPoint> points : {batch.waits, batch.signals}) {
      std::ranges::transform(points, std::back_inserter(whole.objects), &SyncPoint::object);
    }
    whole.objects.push_back(whole.fence = call.fence);
    const auto timeline = std::ranges::find_if(
        batch.signals, [this](SyncPoint point) { return log_.is_timeline(point.object); });
    whole.timeline_signal = timeline != batch.signals.end() ? *timeline : SyncPoint{};
  }

  Work part = whole;
  std::pmr::vector<SyncPoint> event_changes(heap());
  SubmissionLog::Submission entry{call.queue, whole.has_commands, batch.waits};
  const auto add_part = [&] {
    const Serial serial = part.serial = log_.next_serial();
    entry.event_changes = event_changes;
    entry.is_held = hold.has_value();
    if (hold) {
      late_->hold(serial, (*hold)());
    }
    if (races_) {
      races_->findings().history().note_submit(part);
    }
    if (guards_ || !part.reads.empty()) {
      works_.insert_or_assign(serial, std::exchange(part, whole));
    }
    log_.add(entry);
    event_changes.clear();
  };

  for (const CommandLog* log : batch.commands) {
    count_unjudged_copies(log->unjudged_copies);
    for (const CommandLog::Step& step : log->steps) {
      if (const auto* read = std::get_if<TransferRead>(&step)) {
        part.reads.push_back(*read);
      } else if (const auto* write = std::get_if<TransferWrite>(&step);
                 write != nullptr && hold && call.copy) {
        part.writes.push_back(*write);
      } else if (const auto* change = std::get_if<EventChange>(&step)) {
        event_changes.push_back({handle_number(change->event), change->set ? 1U : 0U});
      } else if (const auto* wait = std::get_if<EventWait>(&step)) {
        add_part();
        entry = {call.queue, true, {}, {}, handle_number(wait->event)};
      }
    }
  }
  for (const CommandLog* log : batch.commands) {
    barriers_.add(log_.next_serial(), *log);
  }
  entry.signals = batch.signals;
  entry.fence = &batch == &call.batches.back() ? call.fence : 0;
  add_part();
}

void Submissions::signal_from_host(SyncPoint timeline) {
  const Lock lock(mutex_);
  guard_for_work_not_held();
  log_.signal_from_host(timeline);
}

void Submissions::change_event_from_host(SyncPoint event) {
  const Lock lock(mutex_);
  if (event.value != 0) {
    guard_for_work_not_held();
  }
  log_.change_event_from_host(event);
}

void Submissions::on_runnable(Serial serial) {
  const auto found = works_.find(serial);
  if (found == works_.end()) {
    return;
  }
  Work& work = found->second;
  work.is_runnable = true;
  to_result([&] { judge_copies(work, allocations_, findings_); });
  if (late_ && late_->is_holding(serial)) {
    late_->on_runnable(serial);
    to_result([&] { races_->on_runnable(work); });
    return;
  }
  if (work.has_commands && work.submit) {
    last_not_held_ = {.serial = serial, .submit = work.submit};
  }
  works_.erase(found);
}

void Submissions::on_retired(Serial serial) {
  const auto found = works_.find(serial);
  if (found != works_.end() && !found->second.is_runnable) {
    count_unjudged_copies(found->second.reads.size());
    works_.erase(found);
  }
}

void Submissions::before_start(Serial serial, LateQueue::Cause cause) {
  Work& work = works_.at(serial);
  mappings_.before_engine_runs(work.submit.get());
  to_result([&] {
    // Transfers are judged from their commands.
    if (work.has_shaders) {
      guards_->guard_dirty_pages();
    }
    races_->before_start(work, cause == LateQueue::Cause::kHostNeedsIt);
  });
}

void Submissions::after_finish(Serial serial) {
  to_result([&] { races_->after_finish(works_.at(serial)); });
  works_.erase(serial);
  mappings_.after_engine_ran();
  to_result([&] { write_traps_.update(); });
}

// The engine runs it whenever it likes, so it races with nothing that we could tell.
void Submissions::before_release(Serial serial) {
  Work& work = works_.at(serial);
  note_work_not_held(work.submit_stack());
  if (work.has_commands) {
    reporter::count(Gap::kNotHeld);
    to_result([&] { guards_->guard_dirty_pages(); });
  }
  if (work.is_runnable) {
    last_not_held_ = {.serial = serial, .submit = work.submit};
    to_result([&] {
      races_->before_start(work, false);
      races_->after_finish(work);
    });
    works_.erase(serial);
  }
}

}  // namespace vkstale

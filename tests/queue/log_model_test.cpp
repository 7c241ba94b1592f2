// Random correct programs, given both to the log and to a model that works out happens-before from
// the whole history for each question.
#include <gtest/gtest.h>

#include <algorithm>
#include <random>
#include <set>

#include "queue/submission_log.hpp"

namespace vkstale {
namespace {

using Serials = std::set<Serial>;

class Model {
 public:
  struct Submitted {
    uint64_t queue = 0;
    bool has_commands = false;
    std::vector<SyncPoint> waits;
    std::optional<uint64_t> event;
  };

  // Each object's signals, in rising order. The serial of the host's is 0. A binary semaphore, an
  // event or a fence has one signal, of the value 1.
  std::map<uint64_t, std::map<uint64_t, Serial>> signals;
  std::map<Serial, Submitted> submitted;

  std::optional<Serial> signaller_of(SyncPoint point) const {
    const auto object = signals.find(point.object);
    if (object == signals.end() || object->second.rbegin()->first < point.value) {
      return std::nullopt;
    }
    return object->second.lower_bound(point.value)->second;
  }

  // The submission and all that happens before it. Nothing if it cannot run as things are.
  std::optional<Serials> history_of(Serial serial) const {
    Serials history;
    Serials path;
    return visit(serial, history, path) ? std::optional(history) : std::nullopt;
  }

  Serial last_on(uint64_t queue, Serial before) const {
    Serial last = 0;
    for (const auto& [serial, submission] : submitted) {
      last = serial < before && submission.queue == queue ? serial : last;
    }
    return last;
  }

 private:
  bool visit(Serial serial, Serials& history, Serials& path) const {
    if (serial == 0 || history.contains(serial)) {
      return true;
    }
    const Submitted& submission = submitted.at(serial);
    std::vector<SyncPoint> needs = submission.waits;
    if (submission.event) {
      needs.push_back({*submission.event, 1});
    }
    const auto is_met = [&](SyncPoint need) {
      const std::optional<Serial> signaller = signaller_of(need);
      return signaller && visit(*signaller, history, path);
    };
    const bool is_in_a_cycle = !path.insert(serial).second;
    if (is_in_a_cycle || !visit(last_on(submission.queue, serial), history, path) ||
        !std::ranges::all_of(needs, is_met)) {
      return false;
    }
    history.insert(serial);
    return true;
  }
};

// How often the programs came to the cases that matter.
struct Coverage {
  int set_free_later = 0;
  int run_for_another_queue = 0;
  int retired_for_another_queue = 0;
  int left_held = 0;
};

class RandomProgram : SubmissionLog::Listener {
 public:
  RandomProgram(unsigned seed, Coverage& coverage)
      : random_(seed), is_held_(seed % 4 != 0), coverage_(coverage) {
    for (uint64_t timeline = 1; timeline <= kTimelines; ++timeline) {
      const uint64_t initial = below(3);
      log_.add_timeline({timeline, initial});
      model_.signals[timeline][initial] = 0;
    }
  }

  void step() {
    using Step = void (RandomProgram::*)();
    using Self = RandomProgram;
    constexpr Step kSteps[] = {
        &Self::submit,       &Self::submit,           &Self::submit,
        &Self::submit,       &Self::signal_from_host, &Self::set_event,
        &Self::run_unasked,  &Self::wait_for_fence,   &Self::wait_for_timeline,
        &Self::wait_for_idle};
    (this->*kSteps[below(std::size(kSteps))])();
    compare();
  }

 private:
  static constexpr uint64_t kQueues = 3;
  static constexpr uint64_t kTimelines = 3;

  uint64_t below(uint64_t bound) { return random_() % bound; }
  bool one_in(uint64_t count) { return below(count) == 0; }

  uint64_t take_any(std::vector<uint64_t>& objects) {
    std::swap(objects[below(objects.size())], objects.back());
    const uint64_t object = objects.back();
    objects.pop_back();
    return object;
  }

  // One that the program has finished with, if there is one.
  uint64_t new_object(std::vector<uint64_t>& spare) {
    const uint64_t object = spare.empty() ? next_object_++ : take_any(spare);
    model_.signals[object] = {{1, log_.next_serial()}};
    return object;
  }

  // The highest value that the timeline has been given or promised, and by whom.
  std::pair<uint64_t, Serial> top_of(uint64_t timeline) {
    return *model_.signals[timeline].rbegin();
  }

  void on_runnable(Serial serial) override {
    EXPECT_TRUE(runnable_.insert(serial).second);
    const std::optional<Serials> history = model_.history_of(serial);
    EXPECT_TRUE(history && std::ranges::includes(runnable_, *history)) << serial;
    coverage_.set_free_later += serial + 1 < log_.next_serial() ? 1 : 0;
  }

  void on_retired(Serial serial) override { EXPECT_TRUE(retired_.insert(serial).second); }

  void submit() {
    const Serial serial = log_.next_serial();
    Model::Submitted submission{.queue = 1 + below(kQueues), .has_commands = !one_in(4)};
    std::vector<SyncPoint> signals;
    std::vector<SyncPoint> event_changes;
    if (one_in(2)) {
      const uint64_t timeline = 1 + below(kTimelines);
      const uint64_t top = top_of(timeline).first;
      submission.waits.push_back({timeline, one_in(5) ? top + 1 : top - std::min(top, below(4))});
    }
    if (!binaries_.empty() && one_in(2)) {
      submission.waits.push_back({take_any(binaries_)});
    }
    if (one_in(2)) {
      // A timeline only grows, so its signals must be in order.
      const uint64_t timeline = 1 + below(kTimelines);
      const auto [top, signaller] = top_of(timeline);
      if (signaller != 0 && model_.submitted[signaller].queue != submission.queue) {
        submission.waits.push_back({timeline, top});
      }
      signals.push_back({timeline, top + 1 + below(3)});
      model_.signals[timeline][signals.back().value] = serial;
    }
    if (one_in(3)) {
      signals.push_back({binaries_.emplace_back(next_object_++)});
      model_.signals[binaries_.back()][1] = serial;
    }
    std::vector<uint64_t>& own_events = queue_events_[submission.queue];
    if (one_in(12)) {
      submission.event = host_events_.emplace_back(next_object_++);
    } else if (!own_events.empty() && one_in(3)) {
      submission.event = take_any(own_events);
    }
    if (one_in(6)) {
      event_changes.push_back({own_events.emplace_back(next_object_++), 1});
      model_.signals[own_events.back()][1] = serial;
    }
    const uint64_t fence = one_in(2) ? fences_.emplace_back(new_object(spare_fences_)) : 0;
    model_.submitted[serial] = submission;
    log_.add({submission.queue, submission.has_commands, submission.waits, signals,
              submission.event, event_changes, fence, is_held_});
  }

  void signal_from_host() {
    const uint64_t timeline = 1 + below(kTimelines);
    const auto [top, signaller] = top_of(timeline);
    if (signaller == 0 || known_done_.contains(signaller)) {
      model_.signals[timeline][top + 2] = 0;
      log_.signal_from_host({timeline, top + 2});
    }
  }

  void set_event() {
    if (!host_events_.empty()) {
      const uint64_t event = take_any(host_events_);
      model_.signals[event][1] = 0;
      log_.change_event_from_host({event, 1});
    }
  }

  // As the late queue would. False if the target is blocked.
  bool run(Serial target) {
    const std::optional<Serials> needed = model_.history_of(target);
    while (is_held_ && needed && target != 0 && !started_.contains(target)) {
      const Serial next = log_.next_to_run_for(target);
      if (!needed->contains(next) || !started_.insert(next).second) {
        ADD_FAILURE() << target << " has no need to run " << next;
        return false;
      }
      EXPECT_TRUE(std::ranges::includes(started_, *model_.history_of(next))) << next << " is early";
      log_.hand_to_engine(next);
      coverage_.run_for_another_queue += is_same_queue(next, target) ? 0 : 1;
      coverage_.left_held += next == target && started_.size() < runnable_.size() ? 1 : 0;
    }
    return needed.has_value();
  }

  bool is_same_queue(Serial first, Serial second) {
    return model_.submitted[first].queue == model_.submitted[second].queue;
  }

  void run_unasked() { run(below(log_.next_serial())); }

  bool wait_for(Serial target) {
    if (!run(target)) {
      return false;
    }
    const Serials history = *model_.history_of(target);
    for (const Serial serial : history) {
      const bool is_new = known_done_.insert(serial).second;
      coverage_.retired_for_another_queue += is_new && !is_same_queue(serial, target) ? 1 : 0;
    }
    return true;
  }

  void wait_for_fence() {
    if (fences_.empty()) {
      return;
    }
    const uint64_t fence = take_any(fences_);
    const Serial signaller = *model_.signaller_of({fence});
    EXPECT_EQ(log_.signaller_of({fence}), signaller);
    if (wait_for(signaller)) {
      log_.observe_fence(fence, log_.next_serial());
      log_.reset(spare_fences_.emplace_back(fence));
    } else {
      fences_.push_back(fence);
    }
  }

  void wait_for_timeline() {
    const uint64_t timeline = 1 + below(kTimelines);
    const uint64_t top = top_of(timeline).first;
    const SyncPoint point{timeline, top - std::min(top, below(5))};
    const Serial signaller = *model_.signaller_of(point);
    if (model_.history_of(signaller)) {
      EXPECT_EQ(log_.signaller_of(point), known_done_.contains(signaller) ? 0 : signaller);
    }
    if (wait_for(signaller)) {
      log_.observe_timeline(point);
    }
  }

  // Another thread may have submitted since the wait began.
  void wait_for_idle() {
    const Serial asked_at = log_.next_serial() - below(std::min<Serial>(3, log_.next_serial()));
    const std::optional<uint64_t> only =
        one_in(4) ? std::nullopt : std::optional(1 + below(kQueues));
    std::vector<Serial> lasts;
    for (uint64_t queue = only.value_or(1); queue <= only.value_or(kQueues); ++queue) {
      lasts.push_back(model_.last_on(queue, asked_at));
    }
    if (std::ranges::all_of(lasts, [this](Serial last) { return run(last); })) {
      std::ranges::for_each(lasts, [this](Serial last) { wait_for(last); });
      log_.observe_idle(only, asked_at);
    }
  }

  void compare() {
    EXPECT_EQ(retired_, known_done_);
    Serial done_through = 0;
    std::array<uint64_t, 2> work_by_doneness{};
    for (const auto& [serial, submission] : model_.submitted) {
      const bool is_done = known_done_.contains(serial);
      const bool is_runnable = is_done || model_.history_of(serial);
      EXPECT_EQ(log_.is_known_done(serial), is_done) << serial;
      EXPECT_EQ(log_.is_blocked(serial), !is_runnable) << serial;
      EXPECT_EQ(runnable_.contains(serial), is_runnable) << serial;
      done_through += is_done && done_through + 1 == serial ? 1 : 0;
      work_by_doneness[is_done ? 1 : 0] += submission.has_commands ? 1 : 0;
    }
    EXPECT_EQ(log_.has_blocked(), runnable_.size() < model_.submitted.size());
    EXPECT_EQ(log_.done_through(), done_through);
    EXPECT_EQ(log_.outstanding_work(), work_by_doneness[0]);
    EXPECT_EQ(log_.retired_work(), work_by_doneness[1]);
    for (uint64_t queue = 1; queue <= kQueues; ++queue) {
      const Serial last = model_.last_on(queue, log_.next_serial());
      EXPECT_EQ(log_.last_on(queue), known_done_.contains(last) ? 0 : last);
    }
  }

  std::mt19937 random_;
  bool is_held_;
  Coverage& coverage_;
  Model model_;
  SubmissionLog log_{*this};

  uint64_t next_object_ = kTimelines + 1;
  std::vector<uint64_t> binaries_;  // Signalled, and not yet waited for.
  std::vector<uint64_t> fences_;
  std::vector<uint64_t> spare_fences_;
  std::vector<uint64_t> host_events_;  // Waited for, and not yet set.
  std::map<uint64_t, std::vector<uint64_t>> queue_events_;

  Serials started_;
  Serials known_done_;  // By the model.
  Serials runnable_;    // By the log, as is the next.
  Serials retired_;
};

TEST(SubmissionLogModel, AgreesOnWhatCanRunWhatMustRunAndWhatIsDone) {
  Coverage coverage;
  for (unsigned seed = 0; seed < 400; ++seed) {
    RandomProgram program(seed, coverage);
    for (int step = 0; step < 50; ++step) {
      program.step();
      ASSERT_FALSE(HasFailure()) << "seed " << seed << ", step " << step;
    }
  }
  EXPECT_GT(coverage.set_free_later, 100);
  EXPECT_GT(coverage.run_for_another_queue, 100);
  EXPECT_GT(coverage.retired_for_another_queue, 100);
  EXPECT_GT(coverage.left_held, 100);
}

}  // namespace
}  // namespace vkstale

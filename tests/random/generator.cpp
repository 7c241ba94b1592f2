// The generator decides what a program wants to do: write, read, submit, map, free. It tries that
// on the model, and first adds whatever wait, flush or invalidate the model says is lacking.
#include "tests/random/generator.hpp"

#include <array>
#include <stdexcept>

#include "tests/random/dice.hpp"

namespace vkstale::test::random {
namespace {

// The uniform buffer of the shader is this long, and every allocation is at least so.
constexpr uint32_t kUniformWords = Adder::kUniformSize / 4;
// Lavapipe 22.3 sends its idle lanes to texel 1, so a read of that one is not judged.
constexpr uint32_t kFirstJudgedTexel = 2;
constexpr int kMostRemedies = 200;

class Generator {
 public:
  Generator(uint64_t seed, const Shape& shape) : dice_(seed), shape_(shape) {
    program_.atom_words = shape.atom_words;
  }

  Program make() {
    for (uint32_t count = dice_.between(1, 4); count > 0; --count) {
      allocate();
    }
    for (uint32_t count = dice_.between(8, 40); count > 0; --count) {
      add_something();
    }
    add({.kind = Step::Kind::kWait, .batch = submit(any_batch()), .wait = Wait::kDeviceIdle});
    for (const uint32_t memory : live_) {
      read(program_.whole(memory));
    }
    return program_;
  }

 private:
  void add_something() {
    const uint32_t roll = dice_.below(100);
    if (roll < 25) {
      write(any_span());
    } else if (roll < 45) {
      read(recent_output());
    } else if (roll < 72) {
      submit(any_batch());
    } else if (roll < 76) {
      submit_before_its_signal();
    } else if (roll < 80) {
      add_ring();
    } else if (roll < 88) {
      add_needless_step();
    } else if (roll < 97) {
      remap(any_span());
    } else {
      replace_memory();
    }
  }

  void allocate() {
    const uint32_t words = dice_.between(kUniformWords, 3 * kUniformWords);
    live_.push_back(program_.memory.size());
    program_.memory.push_back({words / shape_.atom_words * shape_.atom_words, dice_.one_in(2)});
  }

  void replace_memory() {
    const uint32_t memory = any_memory();
    add({.kind = Step::Kind::kFree, .span = program_.whole(memory)});
    std::erase(live_, memory);
    allocate();
  }

  uint32_t any_memory() { return live_[dice_.below(live_.size())]; }
  // A write that leaves a word as it was cannot be seen. So the values are scattered, and no sum of
  // two, which is what a shader writes, is likely to be a third.
  uint32_t new_value() {
    const uint32_t spread = ++values_made_ * 0x9e3779b1U;
    return (spread ^ (spread >> 15)) * 0x85ebca6bU;
  }

  // Spans crowd round the start, the end and the first page's end, so that they often meet.
  Span any_span(uint32_t memory, uint32_t size) {
    const uint32_t last = program_.memory[memory].words - size;
    const std::array centres{0U, last, kUniformWords, dice_.below(last + 1)};
    const int64_t begin = int64_t{centres[dice_.below(centres.size())]} + dice_.below(97) - 48;
    const auto first = static_cast<uint32_t>(std::clamp<int64_t>(begin, 0, last));
    return {memory, first, first + size};
  }

  Span any_span() {
    const std::array largest{2U, 16U, 48U, 48U, 400U};
    const uint32_t memory = any_memory();
    return any_span(memory, dice_.between(1, largest[dice_.below(largest.size())]));
  }

  Span recent_output() {
    const size_t count = std::min<size_t>(program_.batches.size(), 3);
    if (count == 0 || dice_.one_in(4)) {
      return any_span();
    }
    const Span span = program_.batches.rbegin()[dice_.below(count)].commands.back().destination;
    return std::ranges::count(live_, span.memory) != 0 ? span : any_span();
  }

  // A fill, where the spans allow nothing else.
  Command make_command(Span source, Span destination) {
    if (source.overlaps(destination) || dice_.one_in(8)) {
      return {Command::Kind::kFill, {}, destination, new_value()};
    }
    if (!shape_.has_shaders || dice_.one_in(3)) {
      return {Command::Kind::kCopy, source, destination};
    }
    const auto read = static_cast<ShaderRead>(dice_.below(4));
    const bool fits = (read != ShaderRead::kUniformBuffer || source.end <= kUniformWords) &&
                      (read != ShaderRead::kTexelBuffer || source.begin >= kFirstJudgedTexel);
    return {Command::Kind::kAdd, source, destination, new_value(),
            fits ? read : ShaderRead::kStorageBuffer};
  }

  Batch make_batch(std::vector<Command> commands) {
    return {.queue = dice_.below(shape_.queues),
            .commands = std::move(commands),
            .has_fence = dice_.one_in(2),
            .signals_timeline = dice_.one_in(3)};
  }

  Batch any_batch() {
    std::vector<Command> commands;
    for (uint32_t count = dice_.one_in(3) ? dice_.between(2, 3) : 1; count > 0; --count) {
      const Span source = dice_.one_in(4) ? recent_output() : any_span();
      const uint32_t memory = any_memory();
      commands.push_back(make_command(source, any_span(memory, source.size())));
      if (dice_.one_in(2)) {
        write(source);
      }
    }
    Batch batch = make_batch(std::move(commands));
    batch.waits_for_host = shape_.has_blocked_work && dice_.one_in(6);
    return batch;
  }

  uint32_t submit(Batch batch) {
    const uint32_t index = program_.batches.size();
    program_.batches.push_back(std::move(batch));
    if (index > 0 && dice_.one_in(6)) {
      order(index, dice_.below(index));
    }
    add({.kind = Step::Kind::kSubmit, .batch = index});
    return index;
  }

  // A timeline semaphore may be waited for on one queue before its signal is submitted to another.
  void submit_before_its_signal() {
    if (shape_.queues < 2 || !shape_.has_blocked_work) {
      return;
    }
    const Batch signaller = any_batch();
    Batch waiter = any_batch();
    waiter.queue = (signaller.queue + 1) % shape_.queues;
    const uint32_t first = program_.batches.size();
    program_.batches.insert(program_.batches.end(), {signaller, waiter});
    order(first + 1, first);
    add_together({{.kind = Step::Kind::kSubmit, .batch = first + 1},
                  {.kind = Step::Kind::kSubmit, .batch = first}});
  }

  // A binary semaphore needs a signal that is sure to come.
  void order(uint32_t later, uint32_t earlier) {
    const bool is_binary = model_.is_in_flight(earlier) && dice_.one_in(2);
    program_.batches[later].waits_for.push_back({earlier, is_binary});
    program_.batches[earlier].signals_timeline |= !is_binary;
  }

  // Frames in flight. Each fills a slot, has the device work on it, and reads an older result.
  void add_ring() {
    const uint32_t slots = dice_.between(2, 3);
    const uint32_t size = dice_.between(1, 80);
    const Span inputs = any_span(any_memory(), slots * size);
    const Span outputs = any_span(any_memory(), slots * size);
    const auto slot = [&](Span ring, uint32_t frame) {
      const uint32_t begin = ring.begin + frame % slots * size;
      return Span{ring.memory, begin, begin + size};
    };
    for (uint32_t frame = 0, frames = dice_.between(4, 8); frame < frames; ++frame) {
      if (frame >= slots && dice_.one_in(2)) {
        read(slot(outputs, frame));
      }
      write(slot(inputs, frame));
      submit(make_batch({make_command(slot(inputs, frame), slot(outputs, frame))}));
    }
  }

  void add_needless_step() {
    const uint32_t roll = dice_.below(3);
    if (roll < 2) {
      add(cache_call(roll == 0 ? Step::Kind::kFlush : Step::Kind::kInvalidate, any_span()));
    } else if (!program_.batches.empty()) {
      add(wait_for(dice_.below(program_.batches.size())));
    }
  }

  void write(Span span) {
    add({.kind = Step::Kind::kWrite,
         .span = span,
         .value = dice_.one_in(10) ? 0 : new_value(),
         .is_wholesale = dice_.one_in(2)});
  }

  void read(Span span) {
    add({.kind = Step::Kind::kRead, .span = span, .is_wholesale = dice_.one_in(2)});
  }

  // Maps the atoms of `span`, and perhaps all the rest.
  void remap(Span span) {
    add({.kind = Step::Kind::kMap,
         .span = dice_.one_in(2) ? program_.whole(span.memory) : program_.whole_atoms(span)});
  }

  // Of just the atoms of `span`, or from there to the end of the mapping.
  Step cache_call(Step::Kind kind, Span span) {
    const Span mapped = model_.mapping(span.memory);
    Step step{.kind = kind, .span = program_.whole_atoms(span)};
    if (mapped.contains(step.span) && dice_.one_in(3)) {
      step.span = {span.memory, dice_.one_in(2) ? mapped.begin : step.span.begin, mapped.end};
    }
    return step;
  }

  // Waits for the batch, or for a later one on its queue.
  Step wait_for(uint32_t batch) {
    for (uint32_t later = batch + 1; later < program_.batches.size(); ++later) {
      if (program_.batches[later].queue == program_.batches[batch].queue &&
          model_.is_in_flight(later) && dice_.one_in(4)) {
        batch = later;
      }
    }
    const auto wait = static_cast<Wait>(dice_.below(dice_.one_in(3) ? 6 : 4));
    program_.batches[batch].has_fence |= wait == Wait::kFence || wait == Wait::kFencePoll;
    program_.batches[batch].signals_timeline |=
        wait == Wait::kTimeline || wait == Wait::kTimelinePoll;
    return {.kind = Step::Kind::kWait, .batch = batch, .wait = wait};
  }

  void remedy(const Step& step, const Violation& violation) {
    using enum Violation::Kind;
    switch (violation.kind) {
      case kUnorderedBatches:
        if (violation.batch < step.batch && !dice_.one_in(3)) {
          return order(step.batch, violation.batch);
        }
        [[fallthrough]];
      case kWriteInFlight:
      case kReadInFlight:
      case kFreedInUse:
      case kAtomInFlight:
        return add(wait_for(violation.batch));
      case kMissingFlush:
      case kLostHostWrite:
      case kAtomDirty:
        return add(cache_call(Step::Kind::kFlush, violation.span));
      case kMissingInvalidate:
      case kLostDeviceWrite:
      case kAtomStale:
        return add(cache_call(Step::Kind::kInvalidate, violation.span));
      case kWaitNeverEnds:
        return add({.kind = Step::Kind::kSignal, .batch = violation.batch});
      case kNotMapped:
        return remap(violation.span);
    }
  }

  void add(const Step& step) { add_together({step}); }

  // Adds the steps with nothing between them, after all that they need.
  void add_together(const std::vector<Step>& steps) {
    for (int remedies = 0; remedies < kMostRemedies; ++remedies) {
      Model trial = model_;
      std::optional<Violation> violation;
      const auto wrong = std::ranges::find_if(
          steps, [&](const Step& step) { return (violation = trial.take(step)).has_value(); });
      if (!violation) {
        model_ = std::move(trial);
        return append(steps);
      }
      remedy(*wrong, *violation);
    }
    throw std::logic_error("the generator finds no way to make a step valid");
  }

  void append(const std::vector<Step>& steps) {
    for (Step step : steps) {
      const bool is_cache_call =
          step.kind == Step::Kind::kFlush || step.kind == Step::Kind::kInvalidate;
      if (is_cache_call && step.span.end == model_.mapping(step.span.memory).end) {
        step.is_wholesale = dice_.one_in(2);
      }
      step.is_on_new_thread = dice_.one_in(10);
      program_.steps.push_back(step);
    }
  }

  Dice dice_;
  Shape shape_;
  Program program_;
  Model model_{program_};
  std::vector<uint32_t> live_;
  uint32_t values_made_ = 0;
};

// Ends the program after the step that the model has just taken, and leaves no batch blocked.
void cut_short(Program& program, size_t last_step, const Model& model) {
  std::vector<Step>& steps = program.steps;
  const bool awaits_next_submit = last_step + 1 < steps.size() &&
                                  steps[last_step].kind == Step::Kind::kSubmit &&
                                  steps[last_step + 1].kind == Step::Kind::kSubmit &&
                                  steps[last_step + 1].batch < steps[last_step].batch;
  steps.resize(last_step + (awaits_next_submit ? 2 : 1));
  for (uint32_t batch = 0; batch < program.batches.size(); ++batch) {
    if (program.batches[batch].waits_for_host && !model.has_signal(batch)) {
      steps.push_back({.kind = Step::Kind::kSignal, .batch = batch});
    }
  }
}

// Nothing if the program is still valid, or if its first mistake is not one to be named.
std::optional<WrongProgram> without_step(Program program, size_t removed) {
  program.steps.erase(program.steps.begin() + static_cast<ptrdiff_t>(removed));
  Model model(program);
  for (size_t index = 0; index < program.steps.size(); ++index) {
    const std::optional<Violation> violation = model.take(program.steps[index]);
    if (!violation || violation->is_shared_atom()) {
      continue;
    }
    if (violation->finding() == nullptr || violation->is_harmless) {
      break;
    }
    WrongProgram wrong{program, program, index, *violation};
    cut_short(wrong.up_to_mistake, index, model);
    return wrong;
  }
  return std::nullopt;
}

}  // namespace

Program make_valid_program(uint64_t seed, const Shape& shape) {
  return Generator(seed, shape).make();
}

std::optional<WrongProgram> take_out_a_step(const Program& valid, uint64_t seed) {
  std::vector<size_t> candidates;
  for (size_t index = 0; index < valid.steps.size(); ++index) {
    const Step::Kind kind = valid.steps[index].kind;
    if (kind == Step::Kind::kWait || kind == Step::Kind::kFlush ||
        kind == Step::Kind::kInvalidate) {
      candidates.push_back(index);
    }
  }
  Dice dice(seed);
  while (!candidates.empty()) {
    std::swap(candidates[dice.below(candidates.size())], candidates.back());
    if (std::optional<WrongProgram> wrong = without_step(valid, candidates.back())) {
      return wrong;
    }
    candidates.pop_back();
  }
  return std::nullopt;
}

}  // namespace vkstale::test::random

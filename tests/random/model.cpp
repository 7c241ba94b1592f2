#include "tests/random/model.hpp"

#include <array>

namespace vkstale::test::random {

const char* Violation::finding() const {
  static constexpr std::array kFindings{"write-in-flight",  "read-in-flight",     "freed-in-use",
                                        "missing-flush",    "missing-invalidate", "lost-host-write",
                                        "lost-device-write"};
  const auto index = static_cast<size_t>(kind);
  return index < kFindings.size() ? kFindings[index] : nullptr;
}

std::optional<Violation> Model::take(const Step& step) {
  if (step.kind <= Step::Kind::kInvalidate && !mapping(step.span.memory).contains(step.span)) {
    violate({Violation::Kind::kNotMapped, step.span});
  }
  switch (step.kind) {
    case Step::Kind::kWrite:
      write(step);
      break;
    case Step::Kind::kRead:
      read(step.span);
      break;
    case Step::Kind::kFlush:
      flush(step.span);
      break;
    case Step::Kind::kInvalidate:
      invalidate(step.span);
      break;
    case Step::Kind::kMap:
      state_of(step.span.memory).mapped = step.span;
      break;
    case Step::Kind::kFree:
      free(step.span);
      break;
    case Step::Kind::kSubmit:
      check_order(step.batch);
      batches_[step.batch] = State::kBlocked;
      start_unblocked();
      break;
    case Step::Kind::kSignal:
      signalled_.insert(step.batch);
      start_unblocked();
      break;
    case Step::Kind::kWait:
      wait(step);
      break;
  }
  return std::exchange(violation_, std::nullopt);
}

Words Model::host_words(Span span) {
  Words values;
  for (const Word& word : words_of(span)) {
    values.push_back(word.host);
  }
  return values;
}

bool Model::needs_signal(uint32_t batch) const {
  return batch_state(batch) == State::kBlocked && program_->batches[batch].waits_for_host &&
         !has_signal(batch);
}

Model::MemoryState& Model::state_of(uint32_t memory) {
  while (memory_.size() <= memory) {
    const Span whole = program_->whole(memory_.size());
    memory_.push_back({std::vector<Word>(whole.size()), whole});
  }
  return memory_[memory];
}

std::span<Model::Word> Model::words_of(Span span) {
  return std::span(state_of(span.memory).words).subspan(span.begin, span.size());
}

Model::State Model::batch_state(uint32_t batch) const {
  const auto found = batches_.find(batch);
  return found != batches_.end() ? found->second : State::kNotSubmitted;
}

// The batches that must be done before this one starts, leaving out those that are known to be.
std::set<uint32_t> Model::predecessors_of(uint32_t batch) const {
  std::set<uint32_t> found;
  std::vector<uint32_t> to_visit{batch};
  const auto add = [&](uint32_t earlier) {
    if (!is_done(earlier) && found.insert(earlier).second) {
      to_visit.push_back(earlier);
    }
  };
  while (!to_visit.empty()) {
    const uint32_t next = to_visit.back();
    to_visit.pop_back();
    for (const Batch::Dependency& dependency : program_->batches[next].waits_for) {
      add(dependency.batch);
    }
    for (uint32_t earlier = next; earlier-- > 0;) {
      if (program_->batches[earlier].queue == program_->batches[next].queue) {
        add(earlier);
        break;
      }
    }
  }
  return found;
}

bool Model::uses(uint32_t batch, Span span, Access access) const {
  return std::ranges::any_of(program_->batches[batch].commands, [&](const Command& command) {
    return (access != Access::kWrite && command.source.overlaps(span)) ||
           (access != Access::kRead && command.destination.overlaps(span));
  });
}

// A shared atom does not keep a mistake that has a finding from being told.
void Model::violate(const Violation& violation) {
  if (!violation_ || (violation_->is_shared_atom() && !violation.is_shared_atom())) {
    violation_ = violation;
  }
}

// It names the last batch, since a wait for that one usually covers the others too.
void Model::check_in_flight(Violation::Kind kind, Span span, Access access, bool changes_bytes) {
  for (auto batch = in_flight_.rbegin(); batch != in_flight_.rend(); ++batch) {
    if (uses(*batch, span, access)) {
      violate({kind, span, *batch, !changes_bytes || have_run_.contains(*batch)});
    }
  }
}

void Model::check_order(uint32_t batch) {
  const std::set<uint32_t> before = predecessors_of(batch);
  for (const auto& [other, state] : batches_) {
    if (state == State::kDone || before.contains(other) || predecessors_of(other).contains(batch)) {
      continue;
    }
    for (const Command& command : program_->batches[batch].commands) {
      if (uses(other, command.source, Access::kWrite) ||
          uses(other, command.destination, Access::kAny)) {
        violate({Violation::Kind::kUnorderedBatches, command.destination, other});
      }
    }
  }
}

void Model::write(const Step& step) {
  const bool coherent = is_coherent(step.span);
  check_in_flight(Violation::Kind::kWriteInFlight, step.span,
                  coherent ? Access::kAny : Access::kRead, step.value != 0);
  for (uint32_t index = step.span.begin; index < step.span.end; ++index) {
    Word& word = state_of(step.span.memory).words[index];
    word = {coherent ? step.value_at(index) : word.device, step.value_at(index), !coherent};
  }
  if (!coherent) {
    const Span atoms = program_->whole_atoms(step.span);
    check_in_flight(Violation::Kind::kAtomInFlight, atoms, Access::kWrite);
    if (std::ranges::any_of(words_of(atoms), &Word::is_stale)) {
      violate({Violation::Kind::kAtomStale, atoms});
    }
  }
}

void Model::read(Span span) {
  check_in_flight(Violation::Kind::kReadInFlight, span, Access::kWrite);
  if (std::ranges::any_of(words_of(span), &Word::is_outdated)) {
    violate({Violation::Kind::kMissingInvalidate, span, 0,
             std::ranges::none_of(words_of(span), &Word::reads_wrong)});
  }
}

// Each dirty atom is written back whole.
void Model::flush(Span span) {
  for (uint32_t first = span.begin; first < span.end; first += program_->atom_words) {
    const Span atom{span.memory, first, first + program_->atom_words};
    const std::span<Word> words = words_of(atom);
    if (std::ranges::none_of(words, &Word::is_dirty)) {
      continue;
    }
    if (std::ranges::any_of(words, &Word::is_outdated)) {
      violate({Violation::Kind::kLostDeviceWrite, atom, 0,
               std::ranges::none_of(words, &Word::has_new_value) ||
                   std::ranges::none_of(words, &Word::reads_wrong)});
    }
    for (Word& word : words) {
      word = {word.host, word.host};
    }
  }
}

void Model::invalidate(Span span) {
  if (std::ranges::any_of(words_of(span), &Word::is_dirty)) {
    violate({Violation::Kind::kLostHostWrite, span, 0,
             std::ranges::none_of(words_of(span), &Word::has_new_value)});
  }
  for (Word& word : words_of(span)) {
    word = {word.device, word.device};
  }
}

// vkstale runs all held work at a free. The host does not know that, but a later race is hidden.
void Model::free(Span whole) {
  check_in_flight(Violation::Kind::kFreedInUse, whole, Access::kAny);
  for (const auto& [batch, state] : batches_) {
    if (state == State::kBlocked && uses(batch, whole, Access::kAny)) {
      violate({Violation::Kind::kFreedInUse, whole, batch});
    }
  }
  for (const uint32_t batch : in_flight_) {
    run(batch);
  }
}

void Model::wait(const Step& step) {
  std::set<uint32_t> awaited{step.batch};
  for (const auto& [batch, state] : batches_) {
    if (step.wait == Wait::kDeviceIdle ||
        (step.wait == Wait::kQueueIdle &&
         program_->batches[batch].queue == program_->batches[step.batch].queue)) {
      awaited.insert(batch);
    }
  }
  for (const uint32_t batch : std::set(awaited)) {
    awaited.merge(predecessors_of(batch));
  }
  for (const uint32_t batch : awaited) {
    if (needs_signal(batch)) {
      violate({Violation::Kind::kWaitNeverEnds, {}, batch});
    }
  }
  for (const uint32_t batch : std::vector(in_flight_)) {
    if (awaited.contains(batch)) {
      finish(batch);
    }
  }
}

void Model::start_unblocked() {
  const auto has_started = [this](uint32_t batch) { return is_in_flight(batch); };
  for (const auto& [batch, state] : batches_) {
    if (state == State::kBlocked && !needs_signal(batch) &&
        std::ranges::all_of(predecessors_of(batch), has_started)) {
      start(batch);
    }
  }
}

void Model::start(uint32_t batch) {
  batches_[batch] = State::kInFlight;
  in_flight_.push_back(batch);
  for (const Command& command : program_->batches[batch].commands) {
    if (std::ranges::any_of(words_of(command.source), &Word::is_dirty)) {
      violate({Violation::Kind::kMissingFlush, command.source, batch,
               std::ranges::none_of(words_of(command.source), &Word::has_new_value)});
    }
    const Span atoms = program_->whole_atoms(command.destination);
    if (std::ranges::any_of(words_of(atoms), &Word::is_dirty)) {
      violate({Violation::Kind::kAtomDirty, atoms, batch});
    }
  }
}

void Model::run(uint32_t batch) {
  if (!have_run_.insert(batch).second) {
    return;
  }
  for (const Command& command : program_->batches[batch].commands) {
    for (uint32_t index = 0; index < command.destination.size(); ++index) {
      const uint32_t read =
          command.kind == Command::Kind::kFill ? 0 : words_of(command.source)[index].device;
      Word& word = words_of(command.destination)[index];
      word.device = read + command.value;
      word.host = is_coherent(command.destination) ? word.device : word.host;
    }
  }
}

void Model::finish(uint32_t batch) {
  run(batch);
  batches_[batch] = State::kDone;
  std::erase(in_flight_, batch);
  for (const Command& command : program_->batches[batch].commands) {
    for (Word& word : words_of(command.destination)) {
      word.is_stale = !is_coherent(command.destination);
    }
  }
}

}  // namespace vkstale::test::random

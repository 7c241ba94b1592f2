#include "tests/random/limits.hpp"

#include <unistd.h>

#include "tests/support/system.hpp"

namespace vkstale::test::random {
namespace {

// A guard stays up for this many writes to its page.
constexpr uint32_t kWritesThatAGuardOutlasts = 1000;
// So many writes are followed so that a later read of their page is seen.
constexpr uint32_t kWritesThatAreAllFollowed = 1000;
// Every read is followed until 6,144 faults of the budget are gone. Writes take some of those.
// Under a sanitizer, so many would outlast the two seconds for which work is held.
constexpr uint32_t kReadsThatAreAllFollowed = kSanitized ? 1800 : 5400;

Span pages_of(Span span) {
  return span.rounded_out(getpagesize() / 4);
}

uint32_t words_in_common(Span first, Span second) {
  return first.overlaps(second)
             ? std::min(first.end, second.end) - std::max(first.begin, second.begin)
             : 0;
}

// What the host had done by the time of its mistake.
class History {
 public:
  History(const Program& program, size_t wrong_step, uint32_t racing_batch) {
    Model model(program);
    for (const Step& step : std::span(program.steps).first(wrong_step)) {
      const size_t in_flight = model.batches_in_flight();
      model.take(step);
      if (model.batches_in_flight() > in_flight) {
        recent_writes_.clear();
        recent_reads_.clear();
      }
      if (step.kind == Step::Kind::kWrite) {
        writes_.push_back(step.span);
        recent_writes_.push_back(step.span);
        words_written_ += model.batches_in_flight() != 0 ? step.span.size() : 0;
      } else if (step.kind == Step::Kind::kRead && model.batches_in_flight() != 0) {
        note_read(step.span, model.is_in_flight(racing_batch));
      }
    }
  }

  // A word that is read twice while work is in flight is taken for a flag. That may run the work,
  // and later reads of the word are no race.
  bool has_polled_for_batch() const { return has_polled_for_batch_; }
  bool has_polled() const { return !polled_.empty(); }
  bool has_polled(Span span) const { return any_overlaps(polled_, span); }
  uint32_t words_read_in_flight() const { return words_read_; }
  uint32_t words_written_in_flight() const { return words_written_; }
  bool has_just_read(Span span) const { return any_overlaps(recent_reads_, span); }
  bool has_just_written(Span span) const { return any_overlaps(recent_writes_, span); }
  uint32_t words_written(Span span) const {
    uint32_t words = 0;
    for (const Span& write : writes_) {
      words += words_in_common(write, span);
    }
    return words;
  }

 private:
  static bool any_overlaps(const std::vector<Span>& spans, Span span) {
    return std::ranges::any_of(spans, [&](const Span& other) { return other.overlaps(span); });
  }

  void note_read(Span span, bool is_batch_in_flight) {
    if (has_just_read(span)) {
      polled_.push_back(span);
      has_polled_for_batch_ = has_polled_for_batch_ || is_batch_in_flight;
    }
    recent_reads_.push_back(span);
    words_read_ += span.size();
  }

  std::vector<Span> writes_;
  std::vector<Span> recent_writes_;  // These two go back to when work last came into flight.
  std::vector<Span> recent_reads_;
  std::vector<Span> polled_;
  bool has_polled_for_batch_ = false;
  uint32_t words_read_ = 0;
  uint32_t words_written_ = 0;
};

// A transfer's bytes are known from its command. A shader's reads are seen only through a guard.
bool wears_out_its_guards(const Batch& batch, Span source) {
  uint32_t words = 0;
  for (const Command& command : batch.commands) {
    words += words_in_common(command.destination, pages_of(source));
  }
  return batch.has_shaders() && words >= kWritesThatAGuardOutlasts;
}

}  // namespace

bool may_meet_a_limit(const Program& program, size_t wrong_step, const Violation& violation) {
  const History history(program, wrong_step, violation.batch);
  const Batch& batch = program.batches[violation.batch];
  const Span span = violation.span;
  switch (violation.kind) {
    case Violation::Kind::kReadInFlight:
      return history.has_polled_for_batch() || history.has_polled(span) ||
             history.has_just_read(span) ||
             (batch.has_shaders() && history.has_just_written(pages_of(span)) &&
              history.words_written_in_flight() > kWritesThatAreAllFollowed) ||
             history.words_read_in_flight() + span.size() > kReadsThatAreAllFollowed;
    case Violation::Kind::kWriteInFlight:
      return history.has_polled_for_batch() || wears_out_its_guards(batch, span);
    case Violation::Kind::kFreedInUse:
      return history.has_polled_for_batch();
    case Violation::Kind::kMissingFlush:
      return wears_out_its_guards(batch, span);
    case Violation::Kind::kMissingInvalidate:
      return history.words_written(pages_of(span)) >= kWritesThatAGuardOutlasts;
    case Violation::Kind::kLostDeviceWrite:
      return history.has_polled();  // The work may then have run before an early invalidate.
    default:
      return false;
  }
}

}  // namespace vkstale::test::random

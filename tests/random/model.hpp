// Vulkan's rules for mapped memory, written from the specification and sharing no code with the
// driver. It follows a program step by step, and tells which rule each step breaks.
//
// Its device runs each batch at the last moment: when the host learns that the batch is done. In a
// valid program the moment makes no difference.
#pragma once

#include <map>
#include <set>
#include <span>

#include "tests/random/program.hpp"

namespace vkstale::test::random {

struct Violation {
  enum class Kind {
    // vkstale has a finding for each of these.
    kWriteInFlight,
    kReadInFlight,
    kFreedInUse,
    kMissingFlush,
    kMissingInvalidate,
    kLostHostWrite,
    kLostDeviceWrite,
    // The host and the device both write to one atom of non-coherent memory. The harm, and the
    // finding, come with a later step, if at all.
    kAtomInFlight,
    kAtomDirty,
    kAtomStale,
    // These are not vkstale's to find.
    kUnorderedBatches,
    kWaitNeverEnds,
    kNotMapped,
  };

  bool is_shared_atom() const { return Kind::kAtomInFlight <= kind && kind <= Kind::kAtomStale; }
  // Null for a kind that has no finding.
  const char* finding() const;

  Kind kind;
  Span span;
  uint32_t batch = 0;
  // It changes no byte, or the work that it races with has already run.
  bool is_harmless = false;
};

class Model {
 public:
  // The program may gain allocations, batches and steps while this lives.
  explicit Model(const Program& program) : program_(&program) {}

  // Takes the step, whatever it breaks. Gives the first rule that it breaks.
  std::optional<Violation> take(const Step& step);

  // What the host reads there now.
  Words host_words(Span span);
  bool is_in_flight(uint32_t batch) const { return batch_state(batch) == State::kInFlight; }
  bool is_done(uint32_t batch) const { return batch_state(batch) == State::kDone; }
  bool has_signal(uint32_t batch) const { return signalled_.contains(batch); }
  size_t batches_in_flight() const { return in_flight_.size(); }
  Span mapping(uint32_t memory) { return state_of(memory).mapped; }

 private:
  enum class State { kNotSubmitted, kBlocked, kInFlight, kDone };

  struct Word {
    uint32_t device = 0;
    uint32_t host = 0;
    bool is_dirty = false;
    bool is_stale = false;

    // Zeros may be what the word held before.
    bool has_new_value() const { return is_dirty && host != 0 && host != device; }
    bool is_outdated() const { return is_stale && !is_dirty; }
    bool reads_wrong() const { return is_outdated() && host != device; }
  };

  struct MemoryState {
    std::vector<Word> words;
    Span mapped;
  };

  enum class Access { kRead, kWrite, kAny };

  MemoryState& state_of(uint32_t memory);
  std::span<Word> words_of(Span span);
  bool is_coherent(Span span) const { return program_->memory[span.memory].is_coherent; }
  State batch_state(uint32_t batch) const;
  bool needs_signal(uint32_t batch) const;
  std::set<uint32_t> predecessors_of(uint32_t batch) const;
  bool uses(uint32_t batch, Span span, Access access) const;

  void violate(const Violation& violation);
  void check_in_flight(Violation::Kind kind, Span span, Access access, bool changes_bytes = true);
  void check_order(uint32_t batch);

  void write(const Step& step);
  void read(Span span);
  void flush(Span span);
  void invalidate(Span span);
  void free(Span whole);
  void wait(const Step& step);
  void start_unblocked();
  void start(uint32_t batch);
  void run(uint32_t batch);
  void finish(uint32_t batch);

  const Program* program_;
  std::vector<MemoryState> memory_;
  std::map<uint32_t, State> batches_;
  std::set<uint32_t> signalled_;
  std::set<uint32_t> have_run_;
  std::vector<uint32_t> in_flight_;  // In the order in which they came into flight.
  std::optional<Violation> violation_;
};

}  // namespace vkstale::test::random

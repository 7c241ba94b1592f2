// Random programs through the loader, held against a plain model of the cache's rules.
#include <optional>
#include <random>

#include "base/range.hpp"
#include "tests/support/fixture.hpp"

namespace vkstale::test {
namespace {

const uint32_t kWords = 3 * kPage / 4;
constexpr uint64_t kWordsPerAtom = kAtom / 4;

// Empty where the rules promise nothing.
using Value = std::optional<uint32_t>;

class Model {
 public:
  void host_writes(WordRange words, uint32_t value) {
    for (uint64_t at = words.begin; at < words.end; ++at) {
      host[at] = value;
      dirty[at / kWordsPerAtom] = true;
    }
  }

  void device_writes(uint64_t at, Value value) {
    if (!value || value != device[at]) {
      host[at].reset();
    }
    device[at] = value;
  }

  void flush(WordRange atoms) {
    for (uint64_t at = atoms.begin; at < atoms.end; ++at) {
      if (dirty[at / kWordsPerAtom]) {
        device[at] = host[at];
      }
    }
    mark_clean(atoms);
  }

  void invalidate(WordRange atoms) {
    for (uint64_t at = atoms.begin; at < atoms.end; ++at) {
      host[at] = device[at];
    }
    mark_clean(atoms);
  }

  std::vector<Value> host = std::vector<Value>(kWords, 0);
  std::vector<Value> device = std::vector<Value>(kWords, 0);

 private:
  void mark_clean(WordRange atoms) {
    std::fill_n(dirty.begin() + static_cast<ptrdiff_t>(atoms.begin / kWordsPerAtom),
                atoms.size() / kWordsPerAtom, false);
  }

  std::vector<bool> dirty = std::vector<bool>(kWords / kWordsPerAtom);
};

// A careful program flushes and invalidates just in time, and just enough. A careless one does so
// at random. Values are few, so that many writes change nothing.
class RandomProgram {
 public:
  RandomProgram(const Device& device, uint32_t seed, bool careful)
      : device_(device), random_(seed), careful_(careful) {}

  void step() {
    const WordRange words = pick_range();
    switch (below(careful_ ? 6 : 8)) {
      case 0:
        return host_fill(words, below(3));
      case 1:
        return device_fill(words, below(3));
      case 2:
        return device_copy(words);
      case 3:
        return host_read(words);
      case 4:
        return device_read(words);
      case 5:
        buffer_.unmap();
        buffer_.map();
        return;
      case 6:
        return flush(words);
      default:
        return invalidate(words);
    }
  }

  void host_read(WordRange words) {
    if (careful_) {
      refresh(words);
    }
    expect(model_.host, words, buffer_.words(4 * words.begin, 4 * words.size()), "the host");
  }

  void device_read(WordRange words) {
    hand_to_device(words);
    expect(model_.device, words,
           seen_by_device(device_, buffer_, 4 * words.begin, 4 * words.size()), "the device");
  }

 private:
  uint32_t below(uint64_t limit) { return random_() % limit; }

  WordRange pick_range() {
    const uint64_t size = 1 + below(below(4) == 0 ? kWords / 2 : 2 * kWordsPerAtom);
    return WordRange::sized(below(kWords - size + 1), size);
  }

  static WordRange whole_atoms(WordRange words) {
    return {align_down(words.begin, kWordsPerAtom), align_up(words.end, kWordsPerAtom)};
  }

  void flush(WordRange words) {
    const WordRange atoms = whole_atoms(words);
    buffer_.flush(4 * atoms.begin, 4 * atoms.size());
    model_.flush(atoms);
  }

  void invalidate(WordRange words) {
    const WordRange atoms = whole_atoms(words);
    buffer_.invalidate(4 * atoms.begin, 4 * atoms.size());
    model_.invalidate(atoms);
  }

  void hand_to_device(WordRange words) {
    if (careful_) {
      flush(words);
    }
  }

  // Invalidates each atom in which one of `words` is stale.
  void refresh(WordRange words) {
    for (uint64_t at = words.begin; at < words.end; ++at) {
      if (!model_.host[at]) {
        invalidate({at, at + 1});
      }
    }
  }

  void host_fill(WordRange words, uint32_t value) {
    if (careful_) {
      // What it overwrites may stay stale, but not the rest of the atoms at both ends.
      refresh({whole_atoms(words).begin, words.begin});
      refresh({words.end, whole_atoms(words).end});
    }
    buffer_.fill(value, 4 * words.begin, 4 * words.size());
    model_.host_writes(words, value);
  }

  void device_fill(WordRange words, uint32_t value) {
    hand_to_device(words);
    fill_on_device(device_, buffer_, value, 4 * words.begin, 4 * words.size());
    for (uint64_t at = words.begin; at < words.end; ++at) {
      model_.device_writes(at, value);
    }
  }

  void device_copy(WordRange from) {
    const WordRange to = WordRange::sized(below(kWords - from.size() + 1), from.size());
    if (to.overlaps(from)) {
      return;
    }
    hand_to_device(from);
    hand_to_device(to);
    Commands commands(device_);
    commands.copy(buffer_, buffer_, 4 * from.size(), 4 * from.begin, 4 * to.begin);
    commands.host_barrier().run();
    for (uint64_t index = 0; index < from.size(); ++index) {
      model_.device_writes(to.begin + index, model_.device[from.begin + index]);
    }
  }

  void expect(const std::vector<Value>& promised, WordRange words, const Words& seen,
              const char* reader) const {
    for (uint64_t at = words.begin; at < words.end; ++at) {
      if (promised[at] || careful_) {
        ASSERT_EQ(seen[at - words.begin], promised[at]) << reader << " reads byte " << 4 * at;
      }
    }
  }

  const Device& device_;
  std::mt19937 random_;
  bool careful_;
  MappedBuffer buffer_{device_, 4 * kWords};
  Model model_;
};

class RandomPrograms : public testing::TestWithParam<const char*> {
 protected:
  static void run(const Device& device, bool careful) {
    for (uint32_t seed = 1; seed <= 8; ++seed) {
      RandomProgram program(device, seed, careful);
      for (int step = 0; step < 250 && !HasFailure(); ++step) {
        SCOPED_TRACE(testing::Message() << "seed " << seed << ", step " << step);
        program.step();
      }
      program.device_read({0, kWords});
      program.host_read({0, kWords});
    }
  }
};

TEST_P(RandomPrograms, ThatAreCarefulGetEveryByteRightAndNoFinding) {
  const Device device({.options = GetParam()});
  run(device, true);
  EXPECT_TRUE(found_nothing(device));
}

TEST_P(RandomPrograms, ThatAreCarelessGetWhatTheRulesSay) {
  const Device device({.options = std::string(GetParam()) + " log_path=/dev/null"});
  run(device, false);
  EXPECT_FALSE(found_nothing(device));
}

INSTANTIATE_TEST_SUITE_P(, RandomPrograms,
                         testing::Values("page_tracking=scan", "page_tracking=pagemap",
                                         "page_tracking=none", "watch=1"),
                         by_word);

}  // namespace
}  // namespace vkstale::test

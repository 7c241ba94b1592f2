// Random programs, run on the cache and on a model that is told of every access.
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <numeric>
#include <random>

#include "tests/cache/rig.hpp"

namespace vkstale {
namespace {

// The rules as the manual gives them, a word at a time. It compares nothing to find host writes.
class Model {
 public:
  Model(uint64_t words, uint64_t atom_words) : words_(words), atom_words_(atom_words) {}

  // A write of what the device holds, and the view shows, changes nothing and counts as none.
  void host_writes(uint64_t index, Word value) {
    Cell& cell = words_[index];
    cell.host = value;
    cell.written = cell.stale || value != cell.seen;
  }

  void device_writes(uint64_t index, Word value) { words_[index].device = value; }

  void wait() {
    for (uint64_t index = 0; index < words_.size(); ++index) {
      Cell& cell = words_[index];
      if (cell.device != cell.seen) {
        cell.seen = cell.device;
        cell.stale = true;
        cell.host = cell.written ? cell.host : Rig::poison_at(index);
      }
    }
  }

  void flush(uint64_t atom) {
    const std::span cells = cells_of(atom);
    if (std::any_of(cells.begin(), cells.end(), [](const Cell& cell) { return cell.written; })) {
      for (Cell& cell : cells) {
        cell = {cell.host, cell.host, cell.host};
      }
    }
  }

  void invalidate(uint64_t atom) {
    for (Cell& cell : cells_of(atom)) {
      cell = {cell.device, cell.device, cell.device};
    }
  }

  bool agrees_with(Rig& rig) const {
    for (uint64_t index = 0; index < words_.size(); ++index) {
      if (rig.host()[index] != words_[index].host || rig.device()[index] != words_[index].device) {
        return false;
      }
    }
    return true;
  }

 private:
  struct Cell {
    Word host = 0;
    Word device = 0;
    Word seen = 0;
    bool written = false;
    bool stale = false;
  };

  std::span<Cell> cells_of(uint64_t atom) {
    const uint64_t first = atom * atom_words_;
    return std::span(words_).subspan(first, std::min(atom_words_, words_.size() - first));
  }

  std::vector<Cell> words_;
  uint64_t atom_words_;
};

// Few values, so that writes of the old one are common.
struct Step {
  int action;
  WordRange words;
  Word value;
};

void take_step(const Step& step, Rig& rig, Model& model) {
  const ByteRange bytes = bytes_of(step.words);
  const AtomRange atoms = rig.cache().atoms_touching(bytes);
  if (step.action == 1) {
    rig.cache().allow_device_writes(pages_touching(bytes));  // At the last moment.
  }
  for (uint64_t word = step.words.begin; step.action < 2 && word < step.words.end; ++word) {
    (step.action == 0 ? rig.host() : rig.device())[word] = step.value;
    step.action == 0 ? model.host_writes(word, step.value) : model.device_writes(word, step.value);
  }
  if (step.action == 2) {
    rig.wait();
    model.wait();
  } else if (step.action == 3) {
    rig.flush(bytes);
  } else if (step.action == 4) {
    rig.invalidate(bytes);
  }
  for (uint64_t atom = atoms.begin; step.action > 2 && atom < atoms.end; ++atom) {
    step.action == 3 ? model.flush(atom) : model.invalidate(atom);
  }
}

uint64_t pick(uint64_t begin, uint64_t end) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange(begin, end));
}

TEST(CacheModel, RandomProgramsGiveTheSameBytesAsThePlainModel) {
  EXPECT_TRUE(rc::check([] {
    const uint32_t atom_size = 16U << pick(0, 5);
    const uint64_t words = pick(1, 5 * page_words());
    Rig rig(words * kWordSize, atom_size, Rig::Device::kOnlyReads);
    Model model(words, atom_size / kWordSize);
    for (uint64_t steps = pick(1, 120); steps > 0; --steps) {
      const uint64_t begin = pick(0, words);
      const uint64_t end = std::min(words, begin + pick(1, uint64_t{2} << pick(1, 13)));
      take_step({static_cast<int>(pick(0, 5)), {begin, end}, static_cast<Word>(pick(0, 3))}, rig,
                model);
      // Looking touches every page, so most steps go unlooked at, and meet pages that do not exist.
      RC_ASSERT(steps % 32 != 1 || model.agrees_with(rig));
    }
  }));
}

// Each vector target against the same thing done a word at a time.
class EachTarget : public testing::TestWithParam<const Kernels*> {
 protected:
  static constexpr uint64_t kBlocks = 16;
  static constexpr uint64_t kWords = kBlocks * kBlockWords;

  using Masks = std::array<WordMask, kBlocks>;
  struct alignas(kBlockSize) Page : std::array<Word, kWords> {};

  static constexpr Word kKey = 0xffffff00;  // So that the keys wrap around.

  // Blocks in which no word, a few words, most words and all words are picked.
  Masks random_mask() {
    Masks mask;
    for (WordMask& block : mask) {
      const WordMask first = random_();
      const WordMask second = random_();
      const std::array<WordMask, 4> kinds = {0, first & second, first | second, ~WordMask{0}};
      block = kinds[random_() % kinds.size()];
    }
    return mask;
  }

  static bool has(const Masks& mask, uint64_t word) {
    return ((mask[word / 64] >> (word % 64)) & 1) != 0;
  }

  Page random_page() {
    Page page;
    std::generate(page.begin(), page.end(), [&] { return static_cast<Word>(random_()); });
    return page;
  }

  static Page changed(const Page& before, const Masks& words) {
    Page page = before;
    for (uint64_t word = 0; word < kWords; ++word) {
      page[word] ^= has(words, word) ? Word{1} << (word % 32) : 0;
    }
    return page;
  }

  static Page poisoned(const Page& before, const Masks& words) {
    Page page = before;
    for (uint64_t word = 0; word < kWords; ++word) {
      page[word] = has(words, word) ? poison::for_key(kKey + word) : page[word];
    }
    return page;
  }

  const Kernels& kernels_ = *GetParam();
  std::mt19937_64 random_{1};
};

TEST_P(EachTarget, FindsADifferenceInAnyWord) {
  const Page page = random_page();
  Page other = page;
  EXPECT_FALSE(kernels_.differ(page.data(), other.data(), kBlocks, NextPage::kFollows));
  for (Word& word : other) {
    ++word;
    ASSERT_TRUE(kernels_.differ(page.data(), other.data(), kBlocks, NextPage::kFollows));
    --word;
  }
}

TEST_P(EachTarget, FindsExactlyTheWordsThatWereWritten) {
  for (int round = 0; round < 50; ++round) {
    const Page baseline = random_page();
    const Masks stale = random_mask();
    const Masks written = random_mask();
    Masks found;
    kernels_.compare(changed(baseline, written).data(), baseline.data(), kBlocks, found.data(),
                     NextPage::kFollows);
    ASSERT_EQ(found, written);
    const Page view = changed(poisoned(baseline, stale), written);
    kernels_.find_host_writes(view.data(), baseline.data(), stale.data(), kKey, kBlocks,
                              found.data(), NextPage::kFollows);
    ASSERT_EQ(found, written);
  }
}

TEST_P(EachTarget, PoisonsWhatTheDeviceWroteAndTheHostDidNot) {
  for (int round = 0; round < 100; ++round) {
    Page baseline = random_page();
    Masks stale = random_mask();
    const Masks by_host = random_mask();
    const Masks by_device = random_mask();
    const Page device = changed(baseline, by_device);
    Page view = changed(poisoned(baseline, stale), by_host);
    Masks stale_after;
    Masks to_poison;
    for (uint64_t block = 0; block < kBlocks; ++block) {
      stale_after[block] = stale[block] | by_device[block];
      to_poison[block] = by_device[block] & ~by_host[block];
    }
    const Page view_after = poisoned(view, to_poison);

    kernels_.take_device_writes(device.data(), baseline.data(), view.data(), stale.data(), kKey,
                                kBlocks, round % 2 == 0 ? Writers::kNone : Writers::kPossible,
                                NextPage::kFollows);
    ASSERT_TRUE(view == view_after && baseline == device && stale == stale_after) << round;
  }
}

TEST_P(EachTarget, CopiesAnyRunAndNothingBesideIt) {
  const Page source = random_page();
  for (uint64_t count = 0; count < 80; ++count) {
    const uint64_t first = random_() % 64;
    Page expected{};
    std::copy_n(&source[first], count, &expected[first]);
    Page one{};
    Page two{};
    kernels_.copy_twice(&source[first], &one[first], &two[first], count, NextPage::kFollows);
    ASSERT_TRUE(one == expected && two == expected) << count;
  }
}

TEST_P(EachTarget, StreamsAWholePageToBothCopiesAndNoMore) {
  std::vector<Block> source(page_blocks() + 1);
  std::vector<Block> one(source.size());
  std::vector<Block> two(source.size());
  const auto words = [](std::vector<Block>& page) { return reinterpret_cast<Word*>(page.data()); };
  std::iota(words(source), words(source) + page_words() + 1, 1);
  kernels_.stream_page(words(source), words(one), words(two), NextPage::kFollows);
  kernels_.finish_streaming();
  for (const Word* copy : {words(one), words(two)}) {
    EXPECT_TRUE(std::equal(copy, copy + page_words(), words(source)));
    EXPECT_EQ(copy[page_words()], 0U);
  }

  std::vector<Block> only(source.size());
  kernels_.stream_page(words(source), nullptr, words(only), NextPage::kFollows);
  kernels_.finish_streaming();
  EXPECT_TRUE(std::equal(words(only), words(only) + page_words() + 1, words(two)));
}

INSTANTIATE_TEST_SUITE_P(Kernels, EachTarget,
                         testing::ValuesIn(supported_kernels().begin(), supported_kernels().end()),
                         [](const auto& test) { return std::string(test.param->target); });

}  // namespace
}  // namespace vkstale

// Finding which bytes of coherent memory have changed.
#include "cache/snapshot.hpp"

#include <gtest/gtest.h>

#include <random>

#include "memory/memory_file.hpp"

namespace vkstale {
namespace {

ByteMask mask_of(std::initializer_list<uint64_t> bytes) {
  ByteMask mask{};
  for (const uint64_t byte : bytes) {
    mask.bits[byte / 64] |= uint64_t{1} << (byte % 64);
  }
  return mask;
}

TEST(ByteMask, GivesTheFirstToTheLastOfItsBytesInAnyRange) {
  constexpr uint64_t kPage = 3;
  const std::initializer_list<uint64_t> members{0, 63, 64, 130, page_size() - 1};
  std::vector<uint64_t> edges;
  for (const uint64_t member : members) {
    for (const int step : {-70, -1, 0, 1, 2}) {
      edges.push_back(kPage * page_size() + member + step);
    }
  }
  for (const uint64_t begin : edges) {
    for (const uint64_t end : edges) {
      ByteRange expected;
      for (const uint64_t member : members) {
        const ByteRange byte = ByteRange::sized(kPage * page_size() + member, 1);
        expected = byte.overlaps({begin, end}) ? expected.hull(byte) : expected;
      }
      ASSERT_EQ(mask_of(members).within(kPage, {begin, end}), expected) << begin << ".." << end;
    }
  }
}

TEST(ByteMask, AddsTheBytesOfAnother) {
  ByteMask mask = mask_of({1, 70});
  mask.add(mask_of({70, 71, 4095}));
  EXPECT_EQ(mask.bits, mask_of({1, 70, 71, 4095}).bits);
}

class ChangedBytes : public testing::TestWithParam<const Kernels*> {
 protected:
  struct alignas(kBlockSize) Page : std::array<Word, arch::kLargestPageSize / kWordSize> {};
};

TEST_P(ChangedBytes, AreExactlyThoseThatDifferAndAreTakenIntoTheCopy) {
  std::mt19937 random(1);
  for (const unsigned one_in : {1, 2, 7, 100, 2000}) {
    Page copy;
    std::ranges::generate(copy, [&] { return static_cast<Word>(random()); });
    Page page = copy;
    ByteMask expected{};
    for (uint64_t byte = 0; byte < page_size(); ++byte) {
      if (random() % one_in == 0) {
        reinterpret_cast<uint8_t*>(page.data())[byte] ^= 1 << (random() % 8);
        expected.add(mask_of({byte}));
      }
    }
    ByteMask changed;
    std::ranges::fill(changed.bits, 0x5555);
    GetParam()->take_changed_bytes(page.data(), copy.data(), changed.bits.data(),
                                   NextPage::kUnused);
    EXPECT_EQ(changed.bits, expected.bits);
    EXPECT_EQ(copy, page);
  }
}

INSTANTIATE_TEST_SUITE_P(Kernels, ChangedBytes,
                         testing::ValuesIn(supported_kernels().begin(), supported_kernels().end()),
                         [](const auto& test) { return std::string(test.param->target); });

class SnapshotOfMemory : public testing::Test {
 protected:
  static constexpr uint64_t kPages = 8;
  static inline const uint64_t kStride = (kPages + 1) * page_size();

  using Changes = std::vector<ByteRange>;

  void write(uint64_t byte, int value) { memory.data()[byte] = static_cast<std::byte>(value); }

  Changes update(PageRange pages = {0, kPages}) {
    Changes changes;
    snapshot.update(pages, [&](uint64_t page, const ByteMask& changed) {
      changes.push_back(changed.within(page, bytes_of(pages)));
    });
    return changes;
  }

  MemoryFile file;
  FilePlace place{file.grow_to(2 * kStride)};
  Mapping mapping = Mapping::shared(place, 2 * kStride);
  Plane memory{mapping.data(), place, kPages};
  Plane copy{mapping.data() + kStride, place + kStride, kPages};
  Snapshot snapshot{memory, copy};
};

TEST_F(SnapshotOfMemory, TellsOfEachChangeOnce) {
  write(5, 1);
  write(3 * page_size() + 9, 1);
  EXPECT_EQ(update(), (Changes{{5, 6}, ByteRange::sized(3 * page_size() + 9, 1)}));
  EXPECT_EQ(update(), Changes{});
  write(5, 0);
  EXPECT_EQ(update(), (Changes{{5, 6}}));
}

TEST_F(SnapshotOfMemory, KeepsAChangeOutsideThePagesAskedForUntilLater) {
  write(page_size(), 1);
  EXPECT_EQ(update({0, 1}), Changes{});
  EXPECT_EQ(update({2, kPages}), Changes{});
  EXPECT_EQ(update(), Changes{ByteRange::sized(page_size(), 1)});
}

TEST_F(SnapshotOfMemory, TakesAWriteOfTheSameValueForNoChangeAndSpendsNoPageOnIt) {
  write(page_size(), 0);
  EXPECT_EQ(update(), Changes{});
  copy.discover(copy.pages());
  EXPECT_EQ(copy.existing().count(), 0U);
}

}  // namespace
}  // namespace vkstale

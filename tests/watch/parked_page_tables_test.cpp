#include "watch/parked_page_tables.hpp"

#include <gtest/gtest.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "cache/page_tables.hpp"
#include "memory/memory_file.hpp"

namespace vkstale {
namespace {

using Runs = std::pmr::vector<PageRange>;

class ParkingOfTables : public testing::Test {
 protected:
  static inline const PageRange kAll{0, 3 * table_pages()};

  ParkingOfTables() { std::fill_n(mapping_.data(), mapping_.size(), std::byte{7}); }
  ~ParkingOfTables() override { parked_tables_.put_back(kAll); }

  Runs present() {
    Runs runs;
    EXPECT_TRUE(tables_.find_present(mapping_.data(), kAll, runs));
    return runs;
  }

  MemoryFile file_;
  Mapping mapping_ =
      Mapping::shared_on_table(FilePlace{file_.grow_to(3 * table_size())}, 3 * table_size());
  PageTables tables_{PageTracking::kScan};
  ParkedPageTables parked_tables_{mapping_.data(), kAll.end};
};

TEST_F(ParkingOfTables, TakesOnlyWholeTablesAndPutsThemBackAsTheyWere) {
  parked_tables_.park({1, kAll.end - 1});
  EXPECT_EQ(present(), (Runs{{0, table_pages()}, {2 * table_pages(), kAll.end}}));
  parked_tables_.put_back(kAll);
  EXPECT_EQ(present(), Runs{kAll});
}

TEST_F(ParkingOfTables, KeepsWhatIsWrittenMeanwhile) {
  parked_tables_.park(kAll);
  EXPECT_EQ(mapping_.data()[0], std::byte{7});
  mapping_.data()[0] = std::byte{8};
  parked_tables_.put_back(kAll);
  EXPECT_EQ(mapping_.data()[0], std::byte{8});
}

TEST_F(ParkingOfTables, LeavesATableThatTheProgramHasLocked) {
  // A sanitizer's mlock() does nothing.
  ASSERT_EQ(mlock2(mapping_.data() + table_size(), table_size(), 0), 0);
  parked_tables_.park(kAll);
  EXPECT_EQ(present(), (Runs{{table_pages(), 2 * table_pages()}}));
}

TEST_F(ParkingOfTables, ChangesNothingWhenAddressSpaceIsShort) {
  rlimit usual{};
  ASSERT_EQ(getrlimit(RLIMIT_AS, &usual), 0);
  const rlimit none{0, usual.rlim_max};
  parked_tables_.park({0, table_pages()});

  ASSERT_EQ(setrlimit(RLIMIT_AS, &none), 0);
  parked_tables_.park({table_pages(), kAll.end});
  parked_tables_.put_back({0, table_pages()});
  ASSERT_EQ(setrlimit(RLIMIT_AS, &usual), 0);
  EXPECT_EQ(present(), Runs{kAll});
}

// Each parked table costs one of the process's kernel mappings.
TEST_F(ParkingOfTables, StopsAtAThousandAndTwentyFour) {
  const PageRange many{0, 1025 * table_pages()};
  MemoryFile file;
  const uint64_t size = bytes_of(many).size();
  const Mapping mapping = Mapping::shared_on_table(FilePlace{file.grow_to(size)}, size);
  mapping.data()[size - 1 - table_size()] = mapping.data()[size - 1] = std::byte{7};

  ParkedPageTables parked(mapping.data(), many.end);
  parked.park(many);
  Runs runs;
  EXPECT_TRUE(tables_.find_present(mapping.data(), many, runs));
  EXPECT_EQ(runs, (Runs{{many.end - 1, many.end}}));
  parked.put_back(many);
}

}  // namespace
}  // namespace vkstale

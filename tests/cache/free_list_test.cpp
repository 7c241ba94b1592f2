#include "memory/free_list.hpp"

#include <gtest/gtest.h>

namespace vkstale {
namespace {

TEST(FreeList, AnAlignedRunLeavesThePagesBeforeItFree) {
  FreeList list(24);
  EXPECT_EQ(list.take(3, 1), (PageRange{0, 3}));
  EXPECT_EQ(list.take(9, 8), (PageRange{8, 17}));
  EXPECT_EQ(list.take(5, 1), (PageRange{3, 8}));
  EXPECT_EQ(list.take(7, 8), std::nullopt);

  list.give_back({8, 17});
  list.give_back({0, 3});
  list.give_back({3, 8});
  EXPECT_EQ(list.take(24, 8), (PageRange{0, 24}));
}

TEST(FreeList, TheBestFitIsPassedOverIfItStartsBadly) {
  FreeList list(32);
  ASSERT_EQ(list.take(11, 1), (PageRange{0, 11}));
  list.give_back({1, 10});
  EXPECT_EQ(list.take(9, 8), (PageRange{16, 25}));
}

}  // namespace
}  // namespace vkstale

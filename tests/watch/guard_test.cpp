#include "watch/guard.hpp"

#include <gtest/gtest.h>

namespace vkstale {
namespace {

// Both of its pages have a trap. No test touches them.
class TrappedPages : public testing::Test, GuardOwner {
 protected:
  TrappedPages() {
    set_traps({0, 2});
    guard_.start_period();
  }

  void set_traps(PageRange wanted) {
    PageSet pages(2);
    pages.insert(wanted);
    guard_.set_traps(Trap::kRace, pages);
  }

  bool has_kept_trap(uint64_t page) const { return guard_.has_kept_trap(Trap::kRace, page); }

  Verdict on_access(const GuardedAccess&) override { return Verdict::kDrop; }

  Mapping mapping_ = Mapping::anonymous(2 * page_size());
  Guard guard_{{*this, nullptr, Side::kHost, 0, {0, mapping_.size()}, mapping_.data()}};
};

TEST_F(TrappedPages, KeepOnlyTheTrapsThatWereSet) {
  EXPECT_TRUE(has_kept_trap(0));
  EXPECT_FALSE(guard_.has_kept_trap(Trap::kWriteOrigin, 0));
}

TEST_F(TrappedPages, HaveNotKeptATrapThatWasOpenForOneInstruction) {
  guard_.open(0);
  guard_.close(0);
  EXPECT_FALSE(has_kept_trap(0));
  EXPECT_TRUE(has_kept_trap(1));
  guard_.start_period();
  EXPECT_TRUE(has_kept_trap(0));
}

TEST_F(TrappedPages, HaveNotKeptATrapThatWasOpenWhenThePeriodStarted) {
  guard_.open(0);
  guard_.start_period();
  EXPECT_FALSE(has_kept_trap(0));
  guard_.close(0);
  EXPECT_FALSE(has_kept_trap(0));
}

TEST_F(TrappedPages, HaveNotKeptATrapThatWasLentToTheKernel) {
  guard_.lend({0, 1});
  guard_.take_back({0, 1});
  EXPECT_FALSE(has_kept_trap(0));
}

TEST_F(TrappedPages, HaveNotKeptATrapThatWasLiftedAndSetAgain) {
  set_traps({1, 2});
  set_traps({0, 2});
  EXPECT_FALSE(has_kept_trap(0));
  EXPECT_TRUE(has_kept_trap(1));
}

}  // namespace
}  // namespace vkstale

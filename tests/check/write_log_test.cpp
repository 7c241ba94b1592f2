#include "check/origins/write_log.hpp"

#include <gtest/gtest.h>

namespace vkstale {
namespace {

Stack stack_at(uintptr_t address) {
  return Stack::of_caller(reinterpret_cast<const void*>(address));
}

class LoggedWrites : public testing::Test {
 protected:
  const Stack first = stack_at(100);
  const Stack second = stack_at(200);
  WriteLog log;
};

TEST_F(LoggedWrites, OfOneLineDoNotCoverTheBytesBetweenThem) {
  log.add({{0, 4}, first});
  log.add({{64, 68}, first});
  EXPECT_EQ(log.find({64, 65}), first);
  EXPECT_EQ(log.find({4, 64}), std::nullopt);
}

TEST_F(LoggedWrites, GiveTheLatestThatTouchedTheBytes) {
  log.add({{0, 8}, first});
  log.add({{4, 12}, second});
  EXPECT_EQ(log.find({0, 4}), first);
  EXPECT_EQ(log.find({4, 8}), second);
}

TEST_F(LoggedWrites, PreferOneThatWasSeenToALaterGuess) {
  log.add({{0, 4}, first});
  log.add({{0, 4096}, second, true});
  EXPECT_EQ(log.find({0, 4}), first);
  EXPECT_EQ(log.find({4, 8}), second);
}

TEST_F(LoggedWrites, LoseOnlyTheBytesThatAreFlushed) {
  log.add({{0, 192}, first});
  log.forget({64, 128});
  EXPECT_EQ(log.find({63, 64}), first);
  EXPECT_EQ(log.find({64, 128}), std::nullopt);
  EXPECT_EQ(log.find({128, 129}), first);
}

TEST_F(LoggedWrites, LoseTheOldestWhenThereAreThousands) {
  for (uint64_t offset = 0; offset <= 80'000; offset += 8) {
    log.add({ByteRange::sized(offset, 4), first});
  }
  EXPECT_EQ(log.find({0, 4}), std::nullopt);
  EXPECT_EQ(log.find({80'000, 80'004}), first);
}

}  // namespace
}  // namespace vkstale

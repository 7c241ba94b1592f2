#include "check/host_barriers.hpp"

#include <gtest/gtest.h>

namespace vkstale {
namespace {

class BarriersToTheHost : public testing::Test {
 protected:
  // One command buffer. Each 'w' is a shader's work, and each 'b' a barrier to the host.
  void submit(std::string_view commands) {
    CommandLog log;
    for (const char command : commands) {
      if (command == 'w') {
        log.add_shader_work();
      } else {
        log.add_barrier();
      }
    }
    barriers_.add(++serial_, log);
  }

  bool cover_writes_after(Serial serial) const {
    return barriers_.find_unordered(1, {0, 4}, serial, serial_).empty();
  }

 private:
  HostBarriers barriers_;
  Serial serial_ = 0;
};

TEST_F(BarriersToTheHost, CoverTheWorkBeforeThemInAnySubmission) {
  submit("w");
  EXPECT_FALSE(cover_writes_after(0));
  submit("b");
  EXPECT_TRUE(cover_writes_after(0));
}

TEST_F(BarriersToTheHost, DoNotCoverWorkThatAllComesAfterThem) {
  submit("wb");
  submit("bw");
  EXPECT_TRUE(cover_writes_after(0));
  EXPECT_FALSE(cover_writes_after(1));
}

TEST_F(BarriersToTheHost, CoverWritesOfUnknownOriginIfNoWorkFollowsThem) {
  submit("w");
  submit("b");
  EXPECT_TRUE(cover_writes_after(1));
}

}  // namespace
}  // namespace vkstale

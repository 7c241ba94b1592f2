#pragma once

#include "tests/checker/watched.hpp"

namespace vkstale::test {

// The device has filled the buffer with sevens. The last atom of its second page is still stale.
class PartlyInvalidated : public Watched {
 protected:
  static inline const uint32_t kFresh = 2 * kPage - kAtom;

  PartlyInvalidated() {
    fill_on_device(device, buffer, 7);
    buffer.invalidate(0, kFresh);
  }

  void expect_the_next_word_named() const {
    ASSERT_TRUE(found_nothing(device));
    buffer.read(kFresh);
    ASSERT_TRUE(found_only(device, "missing-invalidate"));
    EXPECT_EQ(finding().offset, kFresh);
  }
};

}  // namespace vkstale::test

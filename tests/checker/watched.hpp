#pragma once

#include "tests/support/fixture.hpp"

namespace vkstale::test {

// A device as `vkstale run` would make it.
class Watched : public testing::Test {
 protected:
  static inline const uint32_t kSize = 4 * kPage;

  explicit Watched(Config config = {}) : device(watching(std::move(config))) {}

  static Config watching(Config config = {}) {
    config.options = "watch=1 " + config.options;
    return config;
  }

  // The one finding that the device has.
  VkstaleFinding finding() const {
    const std::vector<VkstaleFinding> all = device.findings();
    if (all.size() != 1) {
      throw std::runtime_error(std::string("not one finding: ") + found_nothing(device).message());
    }
    return all.front();
  }

  Device device;
  MappedBuffer buffer{device, kSize};
  // Coherent, so that no finding is ever about it.
  MappedBuffer result{device, kSize, MemoryKind::kCoherent};
};

// For correct programs: any finding fails the test.
class Innocent : public Watched {
 protected:
  using Watched::Watched;

  void TearDown() override { EXPECT_TRUE(found_nothing(device)); }
};

}  // namespace vkstale::test

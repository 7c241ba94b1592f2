// The recipe of docs/testing.md.
#include <gtest/gtest.h>
#include <vkstale/vkstale.h>

#include <vector>

#include "examples/scene.hpp"

namespace {

// Empty on any other driver.
std::vector<VkstaleFinding> findings_of(VkDevice device) {
  const auto get_findings =
      reinterpret_cast<PFN_vkstaleGetFindings>(vkGetDeviceProcAddr(device, "vkstaleGetFindings"));
  if (get_findings == nullptr) {
    return {};
  }
  uint32_t count = 0;
  get_findings(device, &count, nullptr);
  std::vector<VkstaleFinding> findings(count);
  get_findings(device, &count, findings.data());
  return findings;
}

class GpuTest : public testing::Test {
 protected:
  void TearDown() override {
    for (const VkstaleFinding& finding : findings_of(scene.device)) {
      ADD_FAILURE() << finding.report;
    }
  }

  Scene scene;  // Your own device, and whatever else your tests share.
};

// The code under test.
void upload(const Scene& scene, uint32_t value) {
  scene.words[20] = value;
  const VkMappedMemoryRange written = scene.range(64, 64);
  vkFlushMappedMemoryRanges(scene.device, 1, &written);
}

TEST_F(GpuTest, AnUploadLeavesNothingUnflushed) {
  const auto get_state = reinterpret_cast<PFN_vkstaleGetRangeState>(
      vkGetDeviceProcAddr(scene.device, "vkstaleGetRangeState"));
  ASSERT_NE(get_state, nullptr) << "this test needs vkstale";

  upload(scene, 42);

  VkstaleRangeState state{};
  ASSERT_EQ(get_state(scene.device, scene.words, 4096, &state), VK_SUCCESS);
  EXPECT_EQ(state.dirtyAtoms, 0U);
}

// Its own expectation holds, and the fixture fails it. It is here to be run by name.
TEST_F(GpuTest, DISABLED_ReadsAResultTooSoon) {
  scene.device_writes(0, 42);
  EXPECT_NE(scene.words[0], 0U);
}

}  // namespace

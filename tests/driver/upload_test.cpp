// Non-coherent memory that the device only reads has no baseline, and its reused pages are zeroed
// late. Neither may show.
#include "tests/support/fixture.hpp"

namespace vkstale::test {
namespace {

constexpr VkDeviceSize kUploadSize = 256 * kKiB;

class UploadMemory : public testing::TestWithParam<const char*> {
 protected:
  // No test breaks a rule of mapped memory, but one breaks a rule of buffer usage.
  Device device{{.options = GetParam(), .layers = false}};

  MappedBuffer make_upload() const {
    return {device, kUploadSize, MemoryKind::kNonCoherent, VK_BUFFER_USAGE_TRANSFER_SRC_BIT};
  }

  // Leaves its pages, full of sevens, for the next allocation.
  void use_and_free() const {
    const MappedBuffer used = make_upload();
    used.fill(7);
    used.flush();
  }

  void TearDown() override { EXPECT_TRUE(found_nothing(device)); }
};

TEST_P(UploadMemory, TheDeviceReadsZerosFromReusedPagesThatWereNeverFlushed) {
  use_and_free();
  const MappedBuffer upload = make_upload();
  EXPECT_TRUE(all_are(seen_by_device(device, upload, 0, kUploadSize), 0));
}

TEST_P(UploadMemory, AFlushOfOneAtomOfReusedPagesLeavesZerosAroundIt) {
  use_and_free();
  const MappedBuffer upload = make_upload();
  upload.write(kAtom, 7);
  upload.flush(kAtom, kAtom);
  Words expected(kUploadSize / sizeof(uint32_t));
  expected[kAtom / sizeof(uint32_t)] = 7;
  EXPECT_TRUE(seen_by_device(device, upload, 0, kUploadSize) == expected);
}

TEST_P(UploadMemory, AWritableBufferThatIsBoundLaterFindsTheFlushedAndTheDirtyAtoms) {
  const MappedBuffer upload = make_upload();
  upload.fill(1);
  upload.flush();
  upload.write(0, 2);

  const Buffer writable(device, upload, 0, kUploadSize);
  fill_on_device(device, writable, 3, kAtom, kAtom);
  const VkstaleRangeState state = device.range_state(upload.at(), kUploadSize);
  EXPECT_EQ(state.dirtyAtoms, 1U);
  EXPECT_EQ(state.staleAtoms, 1U);
  upload.flush(0, kAtom);
  upload.invalidate();
  EXPECT_EQ(upload.words(kAtom - 4, 8), (Words{1, 3}));
  EXPECT_EQ(seen_by_device(device, upload, 0, 8), (Words{2, 1}));
}

// That is invalid, but it works on most drivers, and naming it is the validation layers' job.
TEST_P(UploadMemory, ATransferIntoABufferThatLacksTheUsageIsStillTheDevicesWrite) {
  const MappedBuffer upload = make_upload();
  upload.fill(1);
  upload.flush();
  fill_on_device(device, upload, 3, kAtom, kAtom);
  upload.flush();
  upload.invalidate();
  EXPECT_EQ(upload.words(kAtom - 4, 8), (Words{1, 3}));
}

INSTANTIATE_TEST_SUITE_P(, UploadMemory, testing::Values("watch=0", "watch=1"), by_word);

}  // namespace
}  // namespace vkstale::test

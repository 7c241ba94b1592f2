// What new memory holds.
#include "tests/mappings/scene.hpp"

namespace vkstale::test {
namespace {

constexpr uint32_t kNewWord = 0xdbdbdbdb;

Words first_content(const Device& device, MemoryKind kind) {
  const Buffer buffer(device, kPage);
  const Memory memory(device, buffer.requirements().size, kind);
  buffer.bind(memory);
  return seen_by_device(device, buffer, 0, kPage);
}

TEST(FillNew, FillsEveryTypeForTheDevice) {
  for (const char* options : {"fill_new=1", "fill_new=1 watch=1"}) {
    const Device device({.options = options});
    for (const MemoryKind kind :
         {MemoryKind::kCoherent, MemoryKind::kNonCoherent, MemoryKind::kDeviceOnly}) {
      EXPECT_TRUE(all_are(first_content(device, kind), kNewWord));
      EXPECT_TRUE(all_are(first_content(device, kind), kNewWord)) << "from the pool";
    }
    EXPECT_TRUE(found_nothing(device));
  }
}

TEST(NewMemory, IsZeroAndCleanWhateverItsPagesHeldBefore) {
  const Device device({.options = "watch=1"});
  for (const uint32_t value : {7, 7, 0}) {
    const MappedBuffer buffer(device, 2 * kPage);
    EXPECT_EQ(device.range_state(buffer.at(), 2 * kPage).dirtyAtoms, 0U);
    buffer.write(0, value);
    buffer.flush();
    EXPECT_EQ(device.range_state(buffer.at(), 2 * kPage).dirtyAtoms, 0U);
    EXPECT_EQ(seen_by_device(device, buffer, 0), value);
    EXPECT_TRUE(all_are(seen_by_device(device, buffer, 4, 2 * kPage - 4), 0));
    buffer.fill(7);
    buffer.flush();
  }
  EXPECT_TRUE(found_nothing(device));
}

TEST(FillNew, FillsCoherentMemoryForTheHost) {
  for (const char* options : {"fill_new=1", "fill_new=1 watch=1"}) {
    const Device device({.options = options});
    EXPECT_TRUE(
        all_are(MappedBuffer(device, 1000, MemoryKind::kCoherent).words(0, 1000), kNewWord));
    EXPECT_TRUE(found_nothing(device));
  }
}

TEST(FillNew, FillsMemoryThatTheEngineAllocates) {
  Config config{.options = "fill_new=1"};
  config.features.sparseBinding = Instance(config).features().sparseBinding;
  EXPECT_TRUE(all_are(first_content(Device(config), MemoryKind::kDeviceOnly), kNewWord));
}

}  // namespace
}  // namespace vkstale::test

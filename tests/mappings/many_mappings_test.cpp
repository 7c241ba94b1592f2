// The checks of bounds and lifetimes must not use up what the process has.
#include <deque>

#include "tests/checker/own_process.hpp"
#include "tests/mappings/scene.hpp"

namespace vkstale::test {
namespace {

class ManyMappings : public testing::Test {
 protected:
  void add_mapped(size_t count, VkDeviceSize size = 1000) {
    while (count-- > 0) {
      crowd.emplace_back(device, size, MemoryKind::kCoherent).map();
    }
  }

  Device device{{.options = "watch=1 max_allocations=20000", .layers = false}};
  std::deque<Memory> crowd;
};

TEST_F(ManyMappings, ALoopOfMapsHoldsBoundedAddressesAndKernelMappings) {
  Memory memory(device, kPage);
  const auto cycle = [&] {
    for (int map = 0; map < 4200; ++map) {
      poke(memory.map());
      memory.unmap();
    }
  };
  const size_t mappings_before = mapping_count();
  cycle();
  const uint64_t addresses_when_full = address_space_used();
  cycle();
  EXPECT_LT(mapping_count(), mappings_before + 1000);
  EXPECT_LT(address_space_used(), addresses_when_full + (256 << 20));
  EXPECT_TRUE(found_nothing(device));

  // The addresses that are used again by now are checked as new ones are.
  std::byte* kept = memory.map();
  poke(kept + kPage);
  EXPECT_TRUE(found_only(device, "out-of-bounds"));
  memory.unmap();
  poke(kept);
  EXPECT_STREQ(device.findings().back().name, "use-after-unmap");
}

// The quarantine may take a sixteenth of the limit, which these maps would fill many times over.
// Beside a sanitizer's terabytes of shadow they would not.
#if !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
TEST_F(ManyMappings, UnderALimitOnAddressSpaceOldOnesMakeRoomForNewOnes) {
  Memory memory(device, 16 * kMiB);
  const ScopedLimit limit(RLIMIT_AS, address_space_used() + kGiB);
  for (int map = 0; map < 300; ++map) {
    memory.map();
    memory.unmap();
  }
  poke(memory.map() + 16 * kMiB);
  EXPECT_TRUE(found_only(device, "out-of-bounds"));
}
#endif

TEST_F(ManyMappings, TheLastOf4096IsCheckedLikeTheFirst) {
  const size_t before = mapping_count();
  add_mapped(4096);
  EXPECT_LT(mapping_count(), before + 2 * 4096 + 1000);
  poke(crowd.back().at(kPage));
  EXPECT_TRUE(found_only(device, "out-of-bounds"));
}

TEST_F(ManyMappings, SubmitsGetRoundToEveryCanary) {
  add_mapped(300);
  for (const Memory& memory : crowd) {
    poke(memory.at(1000));
  }
  for (int submit = 0; submit < 5; ++submit) {
    Commands(device).barrier().run();
  }
  ASSERT_TRUE(found_only(device, "out-of-bounds"));
  EXPECT_EQ(device.findings().at(0).count, 300U);
}

TEST_F(ManyMappings, BeyondTheBoundAMapStillWorks) {
  const size_t before = mapping_count();
  add_mapped(10'000, kPage);
  EXPECT_LT(mapping_count(), before + 2 * 8192 + 1000);
  crowd.back().write(0, 7);
  EXPECT_EQ(crowd.back().read(0), 7U);
  EXPECT_TRUE(found_nothing(device));
}

// The submits use up the budget for idle mappings. A write that a sweep has passed over must not be
// taken, when it is found later, for one that came after the submit.
TEST_F(ManyMappings, AShaderMayReadAMappingThatWasIdleUntilJustBeforeTheSubmit) {
  add_mapped(4000, kPage);
  const MappedBuffer input(device, 200 * kPage, MemoryKind::kCoherent);
  const MappedBuffer output(device, kPage, MemoryKind::kCoherent);
  const MappedBuffer copied(device, kPage, MemoryKind::kCoherent);
  const Adder adder(device, input, output);
  Frame frame(device);
  adder.dispatch(frame.commands).host_barrier();
  Frame transfer(device);
  transfer.commands.copy(input, copied, kAtom).host_barrier();
  for (uint32_t round = 1; round <= 200; ++round) {
    if (round % 20 == 0) {
      input.write(0, round);
    }
    frame.submit();
    if (round % 20 == 0) {
      transfer.submit();
      transfer.finish();
    }
    frame.finish();
  }
  EXPECT_TRUE(found_nothing(device));
}

TEST(ALimitOnAddressSpace, IsNotUsedUpByTheQuarantine) {
  expect_success([] {
    const Device device({.options = "watch=1", .layers = false});
    Memory memory(device, 8 << 20);
    // A sanitizer has reserved terabytes, of which a share would be no bound.
    const uint64_t room = kSanitized ? address_space_used() : address_space_used() / 8 + (64 << 20);
    const ScopedLimit limit(RLIMIT_AS, address_space_used() + room);
    for (int map = 0; map < 500; ++map) {
      poke(memory.map());
      memory.unmap();
    }
    poke(Pages(32 << 20).at());
  });
}

}  // namespace
}  // namespace vkstale::test

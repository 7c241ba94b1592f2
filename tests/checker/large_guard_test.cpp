// Guards over whole page tables, which take those tables away for as long as they are up.
#include <thread>

#include "tests/checker/watched.hpp"
#include "tests/support/pipelines.hpp"
#include "tests/support/process.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

constexpr VkDeviceSize kTable = 2 * kMiB;

// It races with the device on purpose.
[[gnu::no_sanitize_thread]] void await_word(const std::byte* address, uint32_t value) {
  while (*reinterpret_cast<const volatile uint32_t*>(address) != value) {
    std::this_thread::yield();
  }
}

class LargeGuard : public Watched {
 protected:
  static inline const uint32_t kLarge = 2 * kTable + kPage;

  // Has the device fill the buffer from `offset` on, and learns of the end in a way that brings no
  // poison yet.
  void fill_unnoticed(Commands& commands, const Fence& fence, uint32_t value,
                      VkDeviceSize offset = 0) {
    commands.fill(large, value, offset).barrier().fill(result, value).host_barrier();
    commands.submit({.fence = fence});
    await_word(result.at(), value);
  }

  // Raises and drops the guard, again and again, while another thread reads a word that stays
  // valid.
  void fill_beside_a_reader() {
    const std::jthread reader([this](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        ASSERT_EQ(large.read(0), 0U);
      }
    });
    for (uint32_t value = 1; value < 50; ++value) {
      fill_on_device(device, large, value, kAtom);
      large.invalidate(kAtom);
      ASSERT_EQ(large.read(kPage), value);
    }
  }

  MappedBuffer large{device, kLarge};
};

TEST_F(LargeGuard, LeavesNothingBehindAfterAnInvalidate) {
  EXPECT_EQ(reinterpret_cast<uintptr_t>(large.at()) % kTable, 0U);
  fill_on_device(device, large, 1);
  large.invalidate();
  const size_t mappings = mapping_count();
  for (uint32_t value = 2; value < 40; ++value) {
    fill_on_device(device, large, value);
    large.invalidate();
    ASSERT_EQ(large.read(value * 25 * kPage), value);
  }
  EXPECT_LT(mapping_count(), mappings + 16);
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(LargeGuard, FindsAMissingInvalidate) {
  fill_on_device(device, large, 7);
  EXPECT_NE(large.read(kTable + 5 * kPage), 7U);
  ASSERT_TRUE(found_only(device, "missing-invalidate"));
  EXPECT_EQ(finding().offset, kTable + 5 * kPage);
}

TEST_F(LargeGuard, StaysUpAroundARangeThatIsInvalidated) {
  fill_on_device(device, large, 7);
  large.invalidate(kTable - kPage, 2 * kPage);
  EXPECT_EQ(write(anonymous_file().get(), large.at(kTable - kPage), 2 * kPage), 2 * kPage);
  EXPECT_TRUE(all_are(large.words(kTable - kPage, 2 * kPage), 7));
  EXPECT_TRUE(found_nothing(device));
  EXPECT_EQ(permissions_at(large.at(kTable - 2 * kPage)), "---s");
  large.read(kTable + kPage);
  EXPECT_TRUE(found_only(device, "missing-invalidate"));
}

TEST_F(LargeGuard, HidesNoUnflushedWriteFromAShader) {
  const Adder adder(device, large, result);
  Commands commands(device);
  const Fence fence(device);
  fill_unnoticed(commands, fence, 7, kAtom);
  large.write(0, 1);
  fence.wait();
  adder.run();
  EXPECT_TRUE(found_only(device, "missing-flush"));
}

TEST_F(LargeGuard, NeverLetsPoisonOverwriteAWordThatAnotherThreadIsWriting) {
  constexpr uint32_t kByHost = 1;
  for (uint32_t value = 2; value < 30; ++value) {
    Commands commands(device);
    const Fence fence(device);
    fill_unnoticed(commands, fence, value);
    // Backwards, so that the two are sure to cross.
    std::jthread writer([this] {
      for (VkDeviceSize end = kLarge; end > 0; end -= 4) {
        large.write(end - 4, kByHost);
      }
    });
    fence.wait();
    writer.join();
    large.flush();
    ASSERT_TRUE(all_are(large.words(), kByHost)) << value;
    fill_on_device(device, large, 0);
    large.invalidate();
  }
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(LargeGuard, ComesAndGoesUnderAThreadThatReadsAnotherWord) {
  fill_beside_a_reader();
  EXPECT_TRUE(found_nothing(device));
}

// A reader that meets a busy cache must let the cache's holder finish. If it does not, the two hand
// the core back and forth until the reader gives up, after 100,000 tries.
TEST_F(LargeGuard, AReaderOnTheSameCoreDoesNotHoldUpTheCache) {
  int64_t switches = 0;
  std::thread([&] {
    stay_on_this_core();
    fill_beside_a_reader();
    switches = times_this_thread_was_switched_out();
  }).join();
  EXPECT_LT(switches, 50'000);
  EXPECT_TRUE(found_nothing(device));
}

}  // namespace
}  // namespace vkstale::test

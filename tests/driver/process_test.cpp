// Forks, the limits of a process, and memory that two of its devices share.
#include <sys/wait.h>
#include <unistd.h>

#include <thread>

#include "tests/support/external.hpp"
#include "tests/support/fixture.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

// The built-in engine has no threads or locks of its own that a fork could catch.
Config sharing_config() {
  return {.options = "engine=builtin",
          .layers = false,
          .extensions = {VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME}};
}

class Sharing : public testing::Test {
 protected:
  static constexpr VkDeviceSize kSize = kMiB;

  Sharing() { exported.map(); }

  Device device{sharing_config()};
  Memory exported = exportable_memory(device, kSize);
  Buffer buffer = external_buffer(device, exported);
  FileDescriptor fd = export_fd(device, exported);
};

TEST_F(Sharing, AFlushOfAnOldValueCountsAfterAnotherDevicesFlush) {
  const Device second(sharing_config());
  Memory imported = imported_memory(second, std::move(fd), kSize);
  imported.map();
  for (const auto& [memory, value] : {std::pair{&exported, 1}, {&imported, 2}, {&exported, 1}}) {
    memory->write(0, value);
    memory->flush();
  }
  EXPECT_EQ(seen_by_device(device, buffer, 0), 1U);
  EXPECT_TRUE(found_nothing(device));
}

// ThreadSanitizer ends a child that starts a thread, and AddressSanitizer's allocator can be left
// locked by a fork.
#if !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)

class ForkedChild : public Sharing {
 protected:
  // Gives the child's wait status.
  int fill_in_child(uint32_t value) {
    const pid_t child = fork();
    if (child == 0) {
      alarm(kPatienceNs / 1'000'000'000);
      const VkResult result = result_of([&] {
        const Device own(sharing_config());
        const Memory imported = imported_memory(own, std::move(fd), kSize);
        fill_on_device(own, external_buffer(own, imported), value);
      });
      _exit(result == VK_SUCCESS ? 0 : 1);
    }
    int status = -1;
    waitpid(child, &status, 0);
    return status;
  }
};

TEST_F(ForkedChild, LeavesItsParentsViewAlone) {
  ASSERT_EQ(fill_in_child(7), 0);
  exported.invalidate();
  EXPECT_TRUE(all_are(exported.words(), 7));
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(ForkedChild, FindsNoLockHeldByAnotherThreadOfItsParent) {
  const std::jthread busy([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      vkQueueWaitIdle(device.queue());
      const Memory memory = exportable_memory(device, kPage);
      const Commands commands(device);
    }
  });
  for (uint32_t round = 1; round <= 20; ++round) {
    ASSERT_EQ(fill_in_child(round), 0);
  }
}

#endif

TEST(FileSizeLimit, BoundsWhatIsAllocatedAtOnceAndNotInAll) {
  const Device device({.layers = false});
  const ScopedLimit limit(RLIMIT_FSIZE, 2 * kGiB);
  for (int round = 0; round < 8; ++round) {
    const MappedBuffer buffer(device, 256 * kMiB);
    EXPECT_EQ(buffer.read(0), 0U);
    EXPECT_EQ(seen_by_device(device, buffer, 0), 0U);
    buffer.write(0, 7);
    buffer.flush(0, kAtom);
  }
}

// The message comes once in a process, so the test runs in a new one.
TEST(AddressSpaceLimitDeathTest, IsNamedOnceAsTheCauseOfFailedAllocations) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto fail_twice = [] {
    const Device device({.layers = false});
    const ScopedLimit limit(RLIMIT_AS, address_space_used() + 512 * kMiB);
    for (int attempt = 0; attempt < 2; ++attempt) {
      result_of([&] { const Memory memory(device, 256 * kMiB); });
    }
    _exit(0);
  };
  EXPECT_EXIT(fail_twice(), testing::ExitedWithCode(0), "^vkstale: [^\n]*ulimit -v[^\n]*\n$");
}

}  // namespace
}  // namespace vkstale::test

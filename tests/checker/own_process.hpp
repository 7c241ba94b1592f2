// For tests that change what a whole process shares, or that need one with no device yet.
#pragma once

#include <unistd.h>

#include <csignal>
#include <thread>

#include "tests/support/fixture.hpp"
#include "tests/support/process.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {

// Two pages, of which the device has written the first word of each.
struct StaleScene {
  explicit StaleScene(const char* options = "watch=1") : device({.options = options}) {
    go_stale(7);
  }

  void go_stale(uint32_t value) const {
    Commands(device).fill(buffer, value, 0, 4).fill(buffer, value, kPage, 4).host_barrier().run();
  }

  void expect_watching_to_work() const {
    EXPECT_EQ(buffer.read(4), 0U);
    EXPECT_TRUE(found_nothing(device));
    buffer.read(kPage);
    EXPECT_TRUE(found_only(device, "missing-invalidate"));
  }

  Device device;
  MappedBuffer buffer{device, 2 * kPage};
};

inline void wait_until_asleep(pid_t thread) {
  const std::string path = "/proc/self/task/" + std::to_string(thread) + "/stat";
  while (read_file(path).find(") S ") == std::string::npos) {
    std::this_thread::yield();
  }
}

// Runs `body` in a fresh process that has no handlers, not even a sanitizer's.
inline void expect_ending(const std::function<bool(int)>& ending,
                          const std::function<void()>& body) {
  const auto child = [&] {
    const ScopedLimit no_core_file(RLIMIT_CORE, 0);
    signal(SIGSEGV, SIG_DFL);
    body();
    const testing::TestResult& result =
        *testing::UnitTest::GetInstance()->current_test_info()->result();
    for (int part = 0; part < result.total_part_count(); ++part) {
      std::cerr << result.GetTestPartResult(part);
    }
    _exit(result.Failed() ? 1 : 0);
  };
  EXPECT_EXIT(child(), ending, "");
}

inline void expect_success(const std::function<void()>& body) {
  expect_ending(testing::ExitedWithCode(0), body);
}

inline void expect_segfault(const std::function<void()>& body) {
  expect_ending(testing::KilledBySignal(SIGSEGV), body);
}

}  // namespace vkstale::test

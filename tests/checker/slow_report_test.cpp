// A report may take long, as when it reads debug files or its reader is slow.
#include <fcntl.h>

#include "base/file_descriptor.hpp"
#include "tests/checker/own_process.hpp"

namespace vkstale::test {
namespace {

using namespace std::chrono_literals;

// Makes standard error a full pipe, so that the next report has to wait.
class StalledLog {
 public:
  StalledLog() {
    EXPECT_EQ(pipe(ends_.data()), 0);
    const std::string filler(fcntl(ends_[1], F_GETPIPE_SZ), ' ');
    EXPECT_EQ(write(ends_[1], filler.data(), filler.size()), std::ssize(filler));
    dup2(ends_[1], STDERR_FILENO);
  }
  StalledLog(const StalledLog&) = delete;
  ~StalledLog() { dup2(usual_.get(), STDERR_FILENO); }

  void make_room() const {
    std::string text(fcntl(ends_[0], F_GETPIPE_SZ), ' ');
    EXPECT_GT(read(ends_[0], text.data(), text.size()), 0);
  }

 private:
  FileDescriptor usual_{dup(STDERR_FILENO)};
  std::array<int, 2> ends_{};
};

// The process must outlive a crash for as long as another thread's `mistake` is being reported.
void expect_crash_to_wait_for(void (*mistake)(const StaleScene&, int sink)) {
  expect_success([&] {
    const StaleScene scene;
    const FileDescriptor sink(memfd_create("sink", 0));
    const Pages shut(kPage, PROT_NONE);
    const StalledLog log;
    std::atomic<pid_t> culprit = 0;
    std::thread([&] {
      culprit = gettid();
      mistake(scene, sink.get());
    }).detach();
    while (culprit == 0) {
      std::this_thread::yield();
    }
    wait_until_asleep(culprit);
    std::thread([] {
      std::this_thread::sleep_for(100ms);
      _exit(0);
    }).detach();
    shut.word(0) = 1;
  });
}

TEST(SlowReport, OfASystemCallOnStaleBytesHoldsUpACrash) {
  expect_crash_to_wait_for(
      [](const StaleScene& scene, int sink) { EXPECT_EQ(write(sink, scene.buffer.at(), 4), 4); });
}

TEST(SlowReport, OfASystemCallPastTheMappingHoldsUpACrash) {
  expect_crash_to_wait_for([](const StaleScene& scene, int sink) {
    EXPECT_EQ(write(sink, scene.buffer.at(2 * kPage), 4), 4);
  });
}

// Held work runs by itself after a quarter of a second.
TEST(SlowReport, AtASubmitLeavesEarlierWorkHeld) {
  expect_success([] {
    const StaleScene scene;
    const MappedBuffer source(scene.device, kPage, MemoryKind::kCoherent);
    const MappedBuffer target(scene.device, kPage, MemoryKind::kCoherent);
    Commands earlier(scene.device);
    Commands unflushed(scene.device);
    scene.buffer.write(kAtom, 1);
    unflushed.copy(scene.buffer, target, 4, kAtom, kAtom);
    {
      const StalledLog log;
      const std::jthread reader([&] {
        std::this_thread::sleep_for(300ms);
        log.make_room();
      });
      earlier.copy(source, target, 4).submit();
      unflushed.submit();
    }
    std::this_thread::sleep_for(10ms);
    source.write(0, 1);
    VK_CHECK(vkQueueWaitIdle(scene.device.queue()));
    EXPECT_STREQ(scene.device.findings().back().name, "write-in-flight");
  });
}

}  // namespace
}  // namespace vkstale::test

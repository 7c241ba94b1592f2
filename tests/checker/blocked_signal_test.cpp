// Threads and handlers that block every signal must live through a guard, and be checked.
#include <poll.h>
#include <sys/syscall.h>

#include <future>
#include <thread>

#include "tests/checker/own_process.hpp"

namespace vkstale::test {
namespace {

sigset_t every_signal() {
  sigset_t signals;
  sigfillset(&signals);
  return signals;
}

void block_every_signal() {
  const sigset_t signals = every_signal();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

bool is_blocked(int signal) {
  sigset_t signals;
  pthread_sigmask(SIG_BLOCK, nullptr, &signals);
  return sigismember(&signals, signal) == 1;
}

TEST(BlockedSignals, OfAWorkerThatStartsLate) {
  expect_success([] {
    const StaleScene scene;
    std::thread([&] {
      block_every_signal();
      scene.expect_watching_to_work();
    }).join();
  });
}

TEST(BlockedSignals, OfAWorkerThatIsOlderThanTheDeviceAndIsNotWokenByIt) {
  expect_success([] {
    std::array<int, 2> ends{};
    ASSERT_EQ(pipe(ends.data()), 0);
    std::promise<pid_t> started;
    std::optional<StaleScene> scene;
    std::thread worker([&] {
      block_every_signal();
      started.set_value(gettid());
      pollfd job{ends[0], POLLIN};
      ASSERT_EQ(poll(&job, 1, -1), 1);
      char byte = 0;
      ASSERT_EQ(read(ends[0], &byte, 1), 1);
      scene->expect_watching_to_work();
      EXPECT_TRUE(is_blocked(SIGSEGV) && is_blocked(SIGINT));
    });
    wait_until_asleep(started.get_future().get());
    scene.emplace();
    ASSERT_EQ(write(ends[1], "", 1), 1);
    worker.join();
    // The C library does this with the same signal that reached the worker.
    EXPECT_EQ(setgid(getgid()), 0);
  });
}

TEST(BlockedSignals, OfTheThreadThatMakesTheDeviceAndOfThoseThatInheritThem) {
  expect_success([] {
    block_every_signal();
    const StaleScene scene;
    EXPECT_TRUE(is_blocked(SIGSEGV));
    std::thread([&] { scene.expect_watching_to_work(); }).join();
  });
}

TEST(BlockedSignals, ThatAThreadIsStartedWith) {
  expect_success([] {
    StaleScene scene;
    const sigset_t signals = every_signal();
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setsigmask_np(&attributes, &signals);
    const auto work = [](void* argument) -> void* {
      static_cast<StaleScene*>(argument)->expect_watching_to_work();
      return nullptr;
    };
    pthread_t thread{};
    ASSERT_EQ(pthread_create(&thread, &attributes, work, &scene), 0);
    pthread_join(thread, nullptr);
  });
}

TEST(BlockedSignals, ThatAreBlockedByTheSystemCallsNumber) {
  expect_success([] {
    const StaleScene scene;
    const uint64_t every = ~uint64_t{0};
    syscall(SYS_rt_sigprocmask, SIG_BLOCK, &every, nullptr, sizeof(every));
    scene.expect_watching_to_work();
  });
}

TEST(BlockedSignals, OfAHandlerFromBeforeOrAfterTheDevice) {
  static const StaleScene* scene = nullptr;
  expect_success([] {
    struct sigaction action {};
    action.sa_mask = every_signal();
    action.sa_handler = [](int signal) { scene->buffer.read(signal == SIGUSR2 ? kPage : 4); };
    sigaction(SIGUSR1, &action, nullptr);
    const StaleScene stale;
    scene = &stale;
    sigaction(SIGUSR2, &action, nullptr);
    sigaction(SIGSEGV, &action, nullptr);
    raise(SIGUSR1);
    raise(SIGSEGV);
    EXPECT_TRUE(found_nothing(stale.device));
    raise(SIGUSR2);
    EXPECT_TRUE(found_only(stale.device, "missing-invalidate"));
    sigaction(SIGUSR1, nullptr, &action);
    EXPECT_EQ(sigismember(&action.sa_mask, SIGSEGV), 1);
  });
}

TEST(BlockedSignals, ReadBackAsTheProgramSetThem) {
  expect_success([] {
    const StaleScene scene;
    sigset_t signals = every_signal();
    sigset_t before;
    sigprocmask(SIG_SETMASK, &signals, &before);
    EXPECT_TRUE(is_blocked(SIGSEGV));
    sigprocmask(SIG_SETMASK, &before, nullptr);
    EXPECT_FALSE(is_blocked(SIGSEGV));
    sigdelset(&signals, SIGSEGV);
    sigprocmask(SIG_SETMASK, &signals, nullptr);
    EXPECT_FALSE(is_blocked(SIGSEGV));
  });
}

void block(int signal) {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, signal);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

TEST(BlockedSignals, StayBlockedWhenAnotherIsAdded) {
  expect_success([] {
    const StaleScene scene;
    block(SIGSEGV);
    block(SIGUSR1);
    EXPECT_TRUE(is_blocked(SIGSEGV));
  });
}

// vkstale blocks SIGSTKFLT in place of SIGSEGV.
TEST(BlockedSignals, AreNotConfusedWithTheirStandInEvenAfterTheProgramsHandler) {
  expect_success([] {
    const StaleScene scene;
    block(SIGSTKFLT);
    EXPECT_FALSE(is_blocked(SIGSEGV));
    signal(SIGSEGV, [](int) {});
    raise(SIGSEGV);
    EXPECT_FALSE(is_blocked(SIGSEGV));
  });
}

TEST(BlockedSignals, ComeBackWhenAHandlerThatUnblockedThemReturns) {
  expect_success([] {
    const StaleScene scene;
    signal(SIGTRAP, [](int) {
      const sigset_t signals = every_signal();
      pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
    });
    block(SIGSEGV);
    raise(SIGTRAP);
    EXPECT_TRUE(is_blocked(SIGSEGV));
  });
}

TEST(BlockedSignals, OfAHandlerReadBackAsTheProgramSetThem) {
  expect_success([] {
    const StaleScene scene;
    for (const bool blocks_faults : {false, true, false}) {
      struct sigaction action {};
      action.sa_handler = [](int) {};
      action.sa_mask = blocks_faults ? every_signal() : sigset_t{};
      ASSERT_EQ(sigaction(SIGUSR1, &action, nullptr), 0);
      ASSERT_EQ(sigaction(SIGUSR1, nullptr, &action), 0);
      EXPECT_EQ(sigismember(&action.sa_mask, SIGSEGV) == 1, blocks_faults);
    }
  });
}

TEST(BlockedSignals, KeepASegfaultThatIsSentPending) {
  static std::atomic<int> calls = 0;
  expect_success([] {
    const StaleScene scene;
    signal(SIGSEGV, [](int /*signal*/) { ++calls; });
    block_every_signal();
    raise(SIGSEGV);
    EXPECT_EQ(calls, 0);
    const sigset_t signals = every_signal();
    pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
    EXPECT_EQ(calls, 1);
  });
}

TEST(BlockedSignals, KeepARealCrashFromTheProgramsHandler) {
  expect_segfault([] {
    const StaleScene scene;
    signal(SIGSEGV, [](int /*signal*/) { _exit(1); });
    block_every_signal();
    Pages(kPage, PROT_NONE).word(0) = 1;
  });
}

}  // namespace
}  // namespace vkstale::test

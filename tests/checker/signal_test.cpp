// Watching shares SIGSEGV and SIGTRAP with the program. Each test here has a process of its own.
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>

#include "tests/support/fixture.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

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

// Like a garbage collector's: it opens a page that the program keeps shut, and lets go of no other
// fault.
class OwnHandler {
 public:
  static constexpr int kStrayFault = 99;

  OwnHandler() {
    page_ = &shut_;
    struct sigaction action {};
    action.sa_sigaction = on_fault;
    action.sa_flags = SA_SIGINFO;
    sigaction(SIGSEGV, &action, nullptr);
  }

  void expect_it_to_work() const {
    const int before = faults_;
    shut_.word(0) = 1;
    EXPECT_EQ(faults_, before + 1);
    mprotect(shut_.at(), kPage, PROT_NONE);
  }

 private:
  static void on_fault(int /*signal*/, siginfo_t* info, void* /*context*/) {
    if (info->si_addr != page_->at()) {
      _exit(kStrayFault);
    }
    ++faults_;
    mprotect(page_->at(), kPage, PROT_READ | PROT_WRITE);
  }

  static inline const Pages* page_ = nullptr;
  static inline std::atomic<int> faults_ = 0;
  Pages shut_{kPage, PROT_NONE};
};

// Runs `body` in a fresh process that has no handlers, not even a sanitizer's.
void expect_ending(const std::function<bool(int)>& ending, const std::function<void()>& body) {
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

void expect_success(const std::function<void()>& body) {
  expect_ending(testing::ExitedWithCode(0), body);
}

void expect_segfault(const std::function<void()>& body) {
  expect_ending(testing::KilledBySignal(SIGSEGV), body);
}

bool has_handler(int signal) {
  struct sigaction action {};
  sigaction(signal, nullptr, &action);
  return action.sa_handler != SIG_DFL;
}

TEST(Signals, AHandlerInstalledEarlyGetsItsOwnFaultsAndNoneOfOurs) {
  expect_success([] {
    const OwnHandler handler;
    const StaleScene scene;
    handler.expect_it_to_work();
    scene.expect_watching_to_work();
    handler.expect_it_to_work();
  });
}

TEST(Signals, AHandlerInstalledLateGetsItsOwnFaultsAndNoneOfOurs) {
  expect_success([] {
    const StaleScene scene;
    scene.buffer.invalidate();
    const OwnHandler handler;
    scene.go_stale(8);
    handler.expect_it_to_work();
    scene.expect_watching_to_work();
  });
}

TEST(Signals, AHandlerInstalledOverLiveGuardsIsNoticedAtTheNextWait) {
  expect_success([] {
    const StaleScene scene;
    const OwnHandler handler;
    Commands(scene.device).run();
    scene.expect_watching_to_work();
    handler.expect_it_to_work();
  });
}

TEST(Signals, AHandlerStillWorksAfterTheDriverHasGone) {
  expect_success([] {
    const OwnHandler handler;
    StaleScene().expect_watching_to_work();
    handler.expect_it_to_work();
    StaleScene().expect_watching_to_work();
    handler.expect_it_to_work();
  });
}

// Crash reporters pass on whatever they do not handle, and the one that they pass it to is ours.
TEST(Signals, ALateHandlerThatChainsBackToOursDoesNotLoopOnARealCrash) {
  static struct sigaction previous;
  expect_segfault([] {
    const StaleScene scene;
    struct sigaction chaining {};
    chaining.sa_flags = SA_SIGINFO;
    chaining.sa_sigaction = [](int signal, siginfo_t* info, void* context) {
      static std::atomic<int> calls = 0;
      if (++calls > 10) {
        _exit(1);
      }
      previous.sa_sigaction(signal, info, context);
    };
    sigaction(SIGSEGV, &chaining, &previous);
    scene.go_stale(8);
    Pages(kPage, PROT_NONE).word(0) = 1;
  });
}

TEST(Signals, TheProgramsTrapHandlerGetsItsOwnTrapsAndNoneOfOurs) {
  static std::atomic<int> traps = 0;
  expect_success([] {
    signal(SIGTRAP, [](int /*signal*/) { ++traps; });
    const StaleScene scene;
    scene.expect_watching_to_work();
    raise(SIGTRAP);
    EXPECT_EQ(traps, 1);
  });
}

TEST(Signals, AThreadThatBlocksTrapsKeepsThemBlocked) {
  expect_success([] {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTRAP);
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    StaleScene().expect_watching_to_work();
    pthread_sigmask(SIG_BLOCK, nullptr, &signals);
    EXPECT_EQ(sigismember(&signals, SIGTRAP), 1);
  });
}

TEST(Signals, AFaultLeavesErrnoAlone) {
  expect_success([] {
    const StaleScene scene;
    volatile int& error = errno;
    error = EDOM;
    scene.buffer.read(4);
    scene.buffer.read(kPage);
    EXPECT_EQ(int{error}, EDOM);
  });
}

TEST(Signals, AForkedChildMayTouchAGuardedPage) {
  expect_success([] {
    const StaleScene scene;
    const pid_t child = fork();
    if (child == 0) {
      _exit(static_cast<int>(scene.buffer.read(4)));
    }
    int status = -1;
    waitpid(child, &status, 0);
    EXPECT_EQ(status, 0);
    scene.expect_watching_to_work();
  });
}

TEST(RealCrash, StaysTheProgramsOwn) {
  expect_segfault([] {
    const StaleScene scene;
    Pages(kPage, PROT_NONE).word(0) = 1;
  });
}

TEST(RealCrash, ThatIsRaisedStaysTheProgramsOwn) {
  expect_segfault([] {
    const StaleScene scene;
    raise(SIGSEGV);
  });
}

TEST(RealCrash, ByAJumpIntoAGuardedPageStaysTheProgramsOwn) {
  expect_segfault([] {
    const StaleScene scene;
    reinterpret_cast<void (*)()>(scene.buffer.at(4))();
  });
}

TEST(RealCrash, ThroughAReservedMappingStaysTheProgramsOwn) {
  expect_segfault([] {
    const Device device(with_placed_maps({.options = "watch=1"}));
    MappedBuffer buffer(device, kPage);
    fill_on_device(device, buffer, 7);
    volatile std::byte* dangling = buffer.at();
    buffer.unmap_and_reserve();
    *dangling = std::byte{1};
  });
}

TEST(RealCrash, ByATrapStaysTheProgramsOwn) {
  expect_ending(testing::KilledBySignal(SIGTRAP), [] {
    const StaleScene scene;
    raise(SIGTRAP);
  });
}

TEST(RealCrash, ReachesTheProgramsHandler) {
  expect_ending(testing::ExitedWithCode(OwnHandler::kStrayFault), [] {
    const OwnHandler handler;
    const StaleScene scene;
    Pages(kPage, PROT_NONE).word(0) = 1;
  });
}

TEST(RealCrash, IsNotSwallowedByAHandlerThatAskedToRunOnce) {
  expect_segfault([] {
    struct sigaction once {};
    once.sa_flags = SA_RESETHAND;
    once.sa_handler = [](int /*signal*/) {
      static std::atomic<int> calls = 0;
      if (++calls > 1) {
        _exit(1);
      }
    };
    sigaction(SIGSEGV, &once, nullptr);
    const StaleScene scene;
    Pages(kPage, PROT_NONE).word(0) = 1;
  });
}

TEST(WithoutWatch, NoHandlerIsInstalledAndNoPageIsGuarded) {
  expect_success([] {
    const StaleScene scene("watch=0");
    EXPECT_FALSE(has_handler(SIGSEGV));
    EXPECT_FALSE(has_handler(SIGTRAP));
    EXPECT_TRUE(permissions_at(scene.buffer.at()).starts_with("rw"));
    EXPECT_NE(scene.buffer.read(0), 7U);
    EXPECT_TRUE(found_nothing(scene.device));
  });
}

TEST(Halting, EndsTheProgramAtItsFirstErrorWithTheExitCode) {
  expect_ending(testing::ExitedWithCode(66),
                [] { StaleScene("watch=1 halt_on_error=1").buffer.read(0); });
}

TEST(Halting, MayAbortInstead) {
  expect_ending(testing::KilledBySignal(SIGABRT),
                [] { StaleScene("watch=1 abort_on_error=1").buffer.read(0); });
}

TEST(Halting, LetsAWarningPass) {
  expect_success([] {
    const StaleScene scene("watch=1 halt_on_error=1");
    scene.buffer.write(4, 1);
    scene.buffer.flush();
    EXPECT_TRUE(found_only(scene.device, "lost-device-write"));
  });
}

}  // namespace
}  // namespace vkstale::test

// Watching shares SIGSEGV and SIGTRAP with the program. Each test here has a process of its own.
#include <dlfcn.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csetjmp>
#include <csignal>
#include <sstream>
#include <thread>

#include "tests/checker/own_process.hpp"
#include "tests/support/process.hpp"

namespace vkstale::test {
namespace {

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

TEST(Signals, AHandlerMayBeInstalledOverLiveGuards) {
  expect_success([] {
    const StaleScene scene;
    const OwnHandler handler;
    scene.expect_watching_to_work();
    handler.expect_it_to_work();
  });
}

TEST(Signals, AHandlerThatIsChangedPastTheCLibraryIsNoticedAtTheNextWait) {
  expect_success([] {
    const StaleScene scene;
    const std::array<uint64_t, 4> by_default{};
    syscall(SYS_rt_sigaction, SIGSEGV, by_default.data(), nullptr, sizeof(uint64_t));
    Commands(scene.device).run();
    scene.expect_watching_to_work();
  });
}

TEST(Signals, AHandlerThatIsChangedPastTheCLibraryIsNoticedAtTheNextMap) {
  expect_success([] {
    StaleScene scene;
    scene.buffer.unmap();
    const std::array<uint64_t, 4> by_default{};
    syscall(SYS_rt_sigaction, SIGSEGV, by_default.data(), nullptr, sizeof(uint64_t));
    scene.buffer.map();
    scene.expect_watching_to_work();
  });
}

// A Java machine under -Xcheck:jni does this, with an address that it looked up at its start.
TEST(Signals, TheProgramSeesItsOwnHandlerAndNotOurs) {
  static decltype(&sigaction) ask = nullptr;
  expect_success([] {
    ask = reinterpret_cast<decltype(ask)>(dlsym(RTLD_DEFAULT, "sigaction"));
    const OwnHandler handler;
    struct sigaction before {};
    ask(SIGSEGV, nullptr, &before);
    const StaleScene scene;
    struct sigaction after {};
    ask(SIGSEGV, nullptr, &after);
    EXPECT_EQ(after.sa_sigaction, before.sa_sigaction);
    EXPECT_EQ(after.sa_flags, before.sa_flags);
    EXPECT_FALSE(has_handler(SIGTRAP));
    scene.expect_watching_to_work();
  });
}

// Python's subprocess module does this. ThreadSanitizer cannot follow such a child.
#ifndef __SANITIZE_THREAD__
TEST(Signals, AChildOfVforkThatResetsItsHandlersLeavesItsParentsAlone) {
  expect_success([] {
    const OwnHandler handler;
    const StaleScene scene;
    const Pages stack(64 * kPage);
    const auto child = [](void*) { return signal(SIGSEGV, SIG_DFL) == SIG_ERR ? 1 : 0; };
    waitpid(clone(child, stack.at(64 * kPage), CLONE_VM | CLONE_VFORK | SIGCHLD, nullptr), nullptr,
            0);
    handler.expect_it_to_work();
  });
}
#endif

TEST(Signals, AHandlerMayLeaveByAJumpAgainAndAgain) {
  static sigjmp_buf back;
  expect_success([] {
    const StaleScene scene;
    signal(SIGSEGV, [](int /*signal*/) { siglongjmp(back, 1); });
    const Pages shut(kPage, PROT_NONE);
    static int jumps = 0;
    if (sigsetjmp(back, 1) == 0 || ++jumps < 3) {
      shut.word(0) = 1;
    }
    EXPECT_EQ(jumps, 3);
    scene.expect_watching_to_work();
  });
}

TEST(Signals, ASmallAlternateStackIsEnough) {
  expect_success([] {
    const StaleScene scene;
    // What the kernel needs for its frame on this processor, and little more.
    const size_t size = sysconf(_SC_MINSIGSTKSZ) + (kSanitized ? 4096 : 1536);
    const Pages pages(kPage + size);
    mprotect(pages.at(), kPage, PROT_NONE);
    const stack_t stack{.ss_sp = pages.at(kPage), .ss_size = size};
    ASSERT_EQ(sigaltstack(&stack, nullptr), 0);
    scene.expect_watching_to_work();
  });
}

// Capture tools find a program's writes in this way.
TEST(Signals, TheProgramsOwnProtectionOfAMappingOutlastsOurs) {
  static std::atomic<int> writes = 0;
  expect_success([] {
    struct sigaction action {};
    action.sa_flags = SA_SIGINFO;
    action.sa_sigaction = [](int /*signal*/, siginfo_t* info, void* /*context*/) {
      ++writes;
      mprotect(info->si_addr, kPage, PROT_READ | PROT_WRITE);
    };
    sigaction(SIGSEGV, &action, nullptr);
    const StaleScene scene;
    mprotect(scene.buffer.at(), 2 * kPage, PROT_READ);
    scene.buffer.invalidate(0, kPage);
    EXPECT_EQ(scene.buffer.read(0), 7U);
    scene.buffer.write(0, 1);
    EXPECT_EQ(writes, 1);
    scene.expect_watching_to_work();
    scene.buffer.write(kPage, 1);
    EXPECT_EQ(writes, 2);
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

TEST(Signals, AForkedChildsStaleReadIsFound) {
  expect_success([] {
    const StaleScene scene("watch=1 halt_on_error=1");
    const pid_t child = fork();
    if (child == 0) {
      scene.buffer.read(0);
      _exit(0);
    }
    int status = -1;
    waitpid(child, &status, 0);
    EXPECT_TRUE(testing::ExitedWithCode(66)(status));
  });
}

// The first to fault is still being reported when the others come to the same bytes.
TEST(RealCrash, OnTheWrongBytesNeverComesBeforeTheirReport) {
  const auto child = [] {
    const ScopedLimit no_core_file(RLIMIT_CORE, 0);
    const StaleScene scene;
    std::atomic<int> waiting = 4;
    const auto follow_pointer = [&] {
      for (--waiting; waiting > 0;) {
      }
      return **reinterpret_cast<volatile char* volatile*>(scene.buffer.at());
    };
    const std::array<std::jthread, 4> threads{
        std::jthread(follow_pointer), std::jthread(follow_pointer), std::jthread(follow_pointer),
        std::jthread(follow_pointer)};
  };
  EXPECT_DEATH(child(), "ERROR: vkstale: missing-invalidate");
}

TEST(RealCrash, InTheProgramsHandlerEndsTheProcess) {
  expect_segfault([] {
    const StaleScene scene;
    signal(SIGSEGV, [](int /*signal*/) {
      static std::atomic<int> calls = 0;
      if (++calls > 1) {
        _exit(1);
      }
      Pages(kPage, PROT_NONE).word(0) = 1;
    });
    Pages(kPage, PROT_NONE).word(0) = 1;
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

TEST(RealCrash, ThatIsSentToTheProcessStaysTheProgramsOwn) {
  expect_segfault([] {
    const StaleScene scene;
    kill(getpid(), SIGSEGV);
    sleep(2);  // Another thread may have taken it.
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

// The hooks change tables that the dynamic linker has made read-only.
TEST(Hooks, LeaveNoMoreOfTheCLibraryWritableThanWasBefore) {
  const auto writable_bytes = [] {
    std::istringstream maps(read_file("/proc/self/maps"));
    uint64_t bytes = 0;
    for (std::string line; std::getline(maps, line);) {
      if (line.find("/libc.so") != std::string::npos && line.find(" rw") != std::string::npos) {
        bytes += std::stoull(line.substr(line.find('-') + 1), nullptr, 16) -
                 std::stoull(line, nullptr, 16);
      }
    }
    return bytes;
  };
  expect_success([&] {
    const uint64_t before = writable_bytes();
    const StaleScene scene;
    EXPECT_EQ(writable_bytes(), before);
  });
}

TEST(WithoutWatch, NoHandlerIsInstalledAndNoPageIsGuarded) {
  expect_success([] {
    const StaleScene scene("watch=0");
    for (const int signal : {SIGSEGV, SIGTRAP}) {
      std::array<uint64_t, 4> action{1};
      syscall(SYS_rt_sigaction, signal, nullptr, action.data(), sizeof(uint64_t));
      EXPECT_EQ(action[0], 0U);
    }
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

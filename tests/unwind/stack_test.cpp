// Stacks of ordinary code, which has unwind tables.
#include <alloca.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unwind.h>

#include <csignal>
#include <thread>

#include "tests/unwind/support.hpp"

namespace vkstale::test {
namespace {

[[gnu::noinline]] Stack descend(int depth) {
  return depth == 0 ? Stack::here() : descend(depth - 1);
}

TEST(Stack, KeepsTheInnermostFramesOfADeepOne) {
  const Stack stack = descend(100);
  EXPECT_EQ(stack.addresses().size(), Stack::kMaxFrames);
  EXPECT_EQ(short_name(symbolize(stack).back()), "descend");
}

TEST(Stack, KeepsErrno) {
  errno = EDOM;
  Stack::here();
  EXPECT_EQ(errno, EDOM);
}

// From now on the calls with which a walk tries an address kill the process.
void forbid_probes() {
  std::array<sock_filter, 5> rules{{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_rt_sigprocmask, 2, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_process_vm_readv, 1, 0),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
  }};
  const sock_fprog program{rules.size(), rules.data()};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
      prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) != 0) {
    throw std::runtime_error("cannot install a seccomp filter");
  }
}

// Valgrind would report each probe as an error of the program's.
TEST(Stack, OfOrdinaryCodeIsWalkedWithoutProbes) {
  const auto count_frames = [] {
    forbid_probes();
    syscall(SYS_exit_group, descend(100).addresses().size());
  };
  EXPECT_EXIT(count_frames(), testing::ExitedWithCode(Stack::kMaxFrames), "");
}

_Unwind_Reason_Code note_frame(_Unwind_Context* context, void* list) {
  int was_interrupted = 0;
  if (const uintptr_t pc = _Unwind_GetIPInfo(context, &was_interrupted)) {
    static_cast<std::vector<uintptr_t>*>(list)->push_back(was_interrupted != 0 ? pc : pc - 1);
  }
  return _URC_NO_REASON;
}

int comparisons = 0;

// Twice, since the second walk uses what the first remembered.
void compare_with_the_compilers_unwinder() {
  std::vector<uintptr_t> expected;
  _Unwind_Backtrace(note_frame, &expected);
  expected.resize(std::min(expected.size(), Stack::kMaxFrames));
  for (int walk = 0; walk < 2; ++walk) {
    const Stack stack = Stack::here();
    // The innermost frames are on different lines of this function.
    EXPECT_THAT(std::vector(stack.addresses().begin() + 1, stack.addresses().end()),
                testing::ElementsAreArray(expected.begin() + 1, expected.end()));
  }
  ++comparisons;
}

// Its table needs expressions.
void compare_in_realigned_frame(size_t size) {
  alignas(256) volatile char aligned = 0;
  static_cast<volatile char*>(alloca(size))[0] = aligned;
  compare_with_the_compilers_unwinder();
}

TEST(Stack, AgreesWithTheCompilersUnwinder) {
  comparisons = 0;
  compare_in_realigned_frame(100);
  compare_in_realigned_frame(500'000);
  std::thread(compare_with_the_compilers_unwinder).join();

  std::array numbers{2, 1};
  qsort(numbers.data(), numbers.size(), sizeof(int), [](const void*, const void*) {
    compare_with_the_compilers_unwinder();
    return 0;
  });
  EXPECT_GE(comparisons, 4);
}

TEST(Stack, AgreesWithTheCompilersUnwinderInASignalHandler) {
  comparisons = 0;
  const auto before = signal(SIGUSR1, [](int) { compare_with_the_compilers_unwinder(); });
  raise(SIGUSR1);
  signal(SIGUSR1, before);
  EXPECT_EQ(comparisons, 1);
}

}  // namespace
}  // namespace vkstale::test

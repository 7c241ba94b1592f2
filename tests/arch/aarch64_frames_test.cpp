// Stacks through ARM64 code that has no unwind table, or that signs its return address.
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>

#include "tests/unwind/support.hpp"

extern "C" {
void with_frame_record(vkstale::test::Callback callback);
void with_signed_return(vkstale::test::Callback callback);
void leaf_that_traps();
void return_from_signal();
}

// Each frame has room above its record, so the record does not tell where the caller's begins.
asm(R"(
  .pushsection .text
  .balign 4
  .globl with_frame_record
  .type with_frame_record, %function
with_frame_record:
  stp x29, x30, [sp, -96]!
  mov x29, sp
  blr x0
  ldp x29, x30, [sp], 96
  ret
  .size with_frame_record, . - with_frame_record

  .globl leaf_that_traps
  .type leaf_that_traps, %function
leaf_that_traps:
  brk 0
  ret
  .size leaf_that_traps, . - leaf_that_traps

  nop
  .globl return_from_signal
  .type return_from_signal, %function
return_from_signal:
  mov x8, 139
  svc 0
  .size return_from_signal, . - return_from_signal

  .globl with_signed_return
  .type with_signed_return, %function
with_signed_return:
  .cfi_startproc
  hint 25  // paciasp
  .cfi_window_save
  stp x29, x30, [sp, -96]!
  .cfi_def_cfa_offset 96
  .cfi_offset x29, -96
  .cfi_offset x30, -88
  mov x29, sp
  blr x0
  ldp x29, x30, [sp], 96
  hint 29  // autiasp
  ret
  .cfi_endproc
  .size with_signed_return, . - with_signed_return
  .popsection
)");

namespace vkstale::test {
namespace {

void call_without_table() {
  with_frame_record(capture);
}

void call_the_leaf() {
  leaf_that_traps();
}

TEST(Frames, ARecordLeadsBackIntoCodeWithTables) {
  call_without_table();
  EXPECT_EQ(chain_of(captured), "capture with_frame_record call_without_table TestBody");
}

TEST(Frames, ASignedReturnAddressIsFollowed) {
  with_signed_return(capture);
  EXPECT_EQ(chain_of(captured), "capture with_signed_return TestBody");
}

TEST(Frames, TheCallerOfAnInterruptedLeafIsInTheLinkRegister) {
  struct sigaction action {};
  action.sa_flags = SA_SIGINFO | SA_RESETHAND;
  action.sa_sigaction = [](int /*signal*/, siginfo_t* /*info*/, void* context) {
    mcontext_t& machine = static_cast<ucontext_t*>(context)->uc_mcontext;
    captured = Stack::interrupted_at(machine);
    machine.pc += 4;
  };
  sigaction(SIGTRAP, &action, nullptr);
  call_the_leaf();
  EXPECT_EQ(chain_of(captured), "leaf_that_traps call_the_leaf TestBody");
}

// The kernel's own code for the return is the same, and has no table either.
TEST(Frames, AHandlersStackGoesOnWhereTheSignalCame) {
  constexpr uintptr_t kHasRestorer = 0x04000000;
  const auto handler = [](int /*signal*/, siginfo_t* /*info*/, void* context) {
    capture();
    static_cast<ucontext_t*>(context)->uc_mcontext.pc += 4;
  };
  const std::array<uintptr_t, 4> action{reinterpret_cast<uintptr_t>(+handler),
                                        SA_SIGINFO | SA_RESETHAND | kHasRestorer,
                                        reinterpret_cast<uintptr_t>(return_from_signal)};
  syscall(SYS_rt_sigaction, SIGTRAP, action.data(), nullptr, sizeof(uint64_t));
  call_the_leaf();
  EXPECT_THAT(chain_of(captured), testing::EndsWith(" leaf_that_traps call_the_leaf TestBody"));
}

}  // namespace
}  // namespace vkstale::test

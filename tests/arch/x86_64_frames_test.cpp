// Stacks of code that has no unwind table, or a wrong one.
#include <dlfcn.h>
#include <sys/mman.h>

#include <csignal>
#include <cstring>
#include <random>

#include "base/mapping.hpp"
#include "tests/unwind/support.hpp"

// The routines that end by a jump through a register have no return that a search could find.
asm(R"(
  .macro routine name
  .pushsection .text
  .type \name, @function
\name:
  .endm
  .macro end_routine name
  .size \name, . - \name
  .popsection
  .endm

routine read_in_leaf
  movb (%rdi), %al
  ret
end_routine read_in_leaf

routine read_in_loop_after_saving_registers
  push %rbp
  push %rbx
  sub $24, %rsp
  mov $3, %ebp
1:
  movb (%rdi), %al
  dec %ebp
  jz 2f
  jmp 1b
2:
  add $24, %rsp
  pop %rbx
  pop %rbp
  ret
end_routine read_in_loop_after_saving_registers

routine call_with_frame_pointer
  push %rbp
  mov %rsp, %rbp
  call *%rdi
  pop %rbp
  pop %rcx
  jmp *%rcx
end_routine call_with_frame_pointer

routine call_without_frame_pointer
  push %rbp
  xor %ebp, %ebp
  call *%rdi
  pop %rbp
  ret
end_routine call_without_frame_pointer

routine call_with_garbage
  push %rbp
  mov %rsi, %rbp
  call *%rdi
  pop %rbp
  pop %rcx
  jmp *%rcx
end_routine call_with_garbage

routine call_with_wrong_table
  .cfi_startproc
  .cfi_def_cfa %rbp, 16
  push %rbp
  mov %rsi, %rbp
  call *%rdi
  pop %rbp
  ret
  .cfi_endproc
end_routine call_with_wrong_table

routine call_on_other_stack
  push %rbp
  mov %rsp, %rbp
  mov %rsi, %rsp
  call *%rdi
  leave
  pop %rcx
  jmp *%rcx
end_routine call_on_other_stack

routine call_that_seems_not_to_return
  push %rbp
  lea 1f(%rip), %rax
  push %rax
  push %rax
  xor %ebp, %ebp
  call *%rdi
1:
  test %rsp, %rsp
  jnz 2f
  ret
2:
  add $16, %rsp
  pop %rbp
  pop %rcx
  jmp *%rcx
end_routine call_that_seems_not_to_return
)");

namespace vkstale::test {

extern "C" {
char read_in_leaf(const volatile char* byte);
char read_in_loop_after_saving_registers(const volatile char* byte);
void call_with_frame_pointer(Callback);
void call_without_frame_pointer(Callback);
void call_with_garbage(Callback, uintptr_t frame_pointer);
void call_with_wrong_table(Callback, uintptr_t frame_pointer);
void call_on_other_stack(Callback, void* top);
void call_that_seems_not_to_return(Callback);
}

namespace {

void capture_fault(int, siginfo_t* fault, void* context) {
  captured = Stack::interrupted_at(static_cast<ucontext_t*>(context)->uc_mcontext);
  mprotect(fault->si_addr, 1, PROT_READ);
}

std::string fault_in(char (*read)(const volatile char*)) {
  const Mapping page = Mapping::anonymous(page_size());
  mprotect(page.data(), page_size(), PROT_NONE);
  struct sigaction action {};
  action.sa_sigaction = capture_fault;
  action.sa_flags = SA_SIGINFO;
  struct sigaction before {};
  sigaction(SIGSEGV, &action, &before);
  read(reinterpret_cast<char*>(page.data()));
  sigaction(SIGSEGV, &before, nullptr);
  return chain_of(captured);
}

char read_guarded(const volatile char* byte) {
  return *byte;
}

TEST(Fault, LeavesOutTheHandler) {
  EXPECT_EQ(fault_in(read_guarded), "read_guarded fault_in TestBody");
}

TEST(Fault, InALeafWithoutAFrameSkipsNoCaller) {
  EXPECT_EQ(fault_in(read_in_leaf), "read_in_leaf fault_in TestBody");
}

TEST(Fault, InAssemblyThatUsesTheFramePointerForDataHasAllItsCallers) {
  EXPECT_EQ(fault_in(read_in_loop_after_saving_registers),
            "read_in_loop_after_saving_registers fault_in TestBody");
}

TEST(NoTable, FramePointersLeadBackToCodeThatHasTables) {
  call_with_frame_pointer(capture);
  EXPECT_EQ(chain_of(captured), "capture call_with_frame_pointer TestBody");
}

TEST(NoTable, TheEpilogueLeadsThereWithoutAFramePointer) {
  call_without_frame_pointer(capture);
  EXPECT_EQ(chain_of(captured), "capture call_without_frame_pointer TestBody");
}

TEST(NoTable, AReturnThatCannotBeTheFunctionsOwnInventsNoCaller) {
  call_that_seems_not_to_return(capture);
  EXPECT_EQ(chain_of(captured), "capture call_that_seems_not_to_return");
}

TEST(NoTable, CodeThatWasMadeAtRunTimeIsWalked) {
  constexpr size_t kRoutineSize = 16;
  const Mapping page = Mapping::anonymous(page_size());
  std::memcpy(page.data(), reinterpret_cast<void*>(call_with_frame_pointer), kRoutineSize);
  ASSERT_EQ(mprotect(page.data(), page_size(), PROT_READ | PROT_EXEC), 0);
  reinterpret_cast<void (*)(Callback)>(page.data())(capture);
  EXPECT_EQ(chain_of(captured), "capture ? TestBody");
}

// As Go does when it calls C.
TEST(NoTable, AFramePointerMayLeadToAnotherStack) {
  const Mapping stack = Mapping::anonymous(4 << 20);
  call_on_other_stack(capture, stack.data() + stack.size() / 2);
  EXPECT_EQ(chain_of(captured), "capture call_on_other_stack TestBody");
}

// Addresses that are unmapped, guarded, at a mapping's end, in a module, and among pointers.
std::vector<uintptr_t> garbage_around(const Mapping& pages) {
  const auto begin = reinterpret_cast<uintptr_t>(pages.data());
  std::mt19937_64 random(1);
  for (uintptr_t& word : std::span(reinterpret_cast<uintptr_t*>(begin), page_size() / 8)) {
    word = random() % 2 == 0 ? begin + random() % pages.size() / 8 * 8 : random();
  }
  mprotect(pages.data() + page_size(), page_size(), PROT_NONE);
  std::vector<uintptr_t> values{0, 8, UINTPTR_MAX, UINTPTR_MAX - 7, uintptr_t{1} << 63};
  for (uintptr_t offset = 0; offset < pages.size(); offset += 4) {
    values.push_back(begin + offset);
    values.push_back(reinterpret_cast<uintptr_t>(&capture) + offset);
    values.push_back(random() >> 17 << 3);
  }
  return values;
}

TEST(NoTable, GarbageInTheFramePointerEndsTheStack) {
  const Mapping pages = Mapping::anonymous(2 * page_size());
  for (const uintptr_t garbage : garbage_around(pages)) {
    call_with_garbage(capture, garbage);
    ASSERT_EQ(captured.addresses().size(), 2U) << std::hex << garbage;
  }
}

TEST(NoTable, FrameRecordsOfCallsThatHaveReturnedAreNotFollowed) {
  // Each is a frame pointer and a return address. They lie below the stack pointer.
  std::array<uintptr_t, 16> stack{};
  const auto return_address = reinterpret_cast<uintptr_t>(__builtin_return_address(0));
  stack = {reinterpret_cast<uintptr_t>(&stack[2]), return_address, 0, return_address};
  const std::array<uint8_t, 2> jump_through_register{0xff, 0xe1};
  mcontext_t machine{};
  machine.gregs[REG_RIP] = reinterpret_cast<greg_t>(jump_through_register.data());
  machine.gregs[REG_RBP] = reinterpret_cast<greg_t>(stack.data());

  machine.gregs[REG_RSP] = reinterpret_cast<greg_t>(stack.data());
  EXPECT_GE(Stack::interrupted_at(machine).addresses().size(), 2U);
  machine.gregs[REG_RSP] = reinterpret_cast<greg_t>(&stack[8]);
  EXPECT_EQ(Stack::interrupted_at(machine).addresses().size(), 1U);
}

TEST(WrongTable, NeitherCrashesNorHangsTheWalk) {
  const Mapping pages = Mapping::anonymous(2 * page_size());
  for (const uintptr_t garbage : garbage_around(pages)) {
    call_with_wrong_table(capture, garbage);
    ASSERT_GE(captured.addresses().size(), 2U) << std::hex << garbage;
  }
}

TEST(Table, OfALibraryIsForgottenWhenAnotherTakesItsPlace) {
  for (const char* path : {PLUGIN_FOLDER "/libframe_8.so", PLUGIN_FOLDER "/libframe_40.so"}) {
    void* library = dlopen(path, RTLD_NOW);
    ASSERT_NE(library, nullptr) << dlerror();
    reinterpret_cast<void (*)(Callback)>(dlsym(library, "call_back"))(capture);
    EXPECT_EQ(chain_of(captured), "capture call_back TestBody");
    dlclose(library);
  }
}

}  // namespace
}  // namespace vkstale::test

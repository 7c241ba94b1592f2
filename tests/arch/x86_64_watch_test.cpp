// Guards, met by instructions that only x86-64 has. It is part of checker_test.
#include <asm/prctl.h>
#include <sys/syscall.h>

#include "tests/checker/own_process.hpp"
#include "tests/checker/partly_invalidated.hpp"

namespace vkstale::test {
namespace {

TEST_F(PartlyInvalidated, PageIsStillWatchedAfterARepeatedMove) {
  Words copy(kFresh / 4);
  const void* from = buffer.at();
  void* to = copy.data();
  size_t count = kFresh / 8;
  asm volatile("rep movsq" : "+S"(from), "+D"(to), "+c"(count) : : "memory");
  EXPECT_EQ(from, buffer.at(kFresh));
  EXPECT_EQ(count, 0U);
  EXPECT_TRUE(all_are(copy, 7));
  expect_the_next_word_named();
}

TEST_F(PartlyInvalidated, PageIsStillWatchedAfterARepeatedStore) {
  void* to = buffer.at(kPage - 8);
  size_t count = (kFresh - kPage + 8) / 4;
  asm volatile("rep stosl" : "+D"(to), "+c"(count) : "a"(8) : "memory");
  EXPECT_EQ(to, buffer.at(kFresh));
  EXPECT_EQ(count, 0U);
  EXPECT_TRUE(all_are(buffer.words(kPage - 8, kFresh - kPage + 8), 8));
  expect_the_next_word_named();
}

TEST_F(PartlyInvalidated, PagesAreStillWatchedAroundThoseThatARepeatedMoveFills) {
  const Words source((kPage + 2 * 16) / 4, 8);
  const void* from = source.data();
  void* to = buffer.at(2 * kPage - 16);
  size_t count = 4 * source.size();
  asm volatile("rep movsb" : "+S"(from), "+D"(to), "+c"(count) : : "memory");
  EXPECT_EQ(buffer.words(2 * kPage - 16, 4 * source.size()), source);
  expect_the_next_word_named();
  buffer.read(3 * kPage + 16);
  EXPECT_EQ(finding().count, 2U);
}

TEST_F(PartlyInvalidated, PageMayBeMovedIntoAnotherGuardedPage) {
  const void* from = buffer.at(kPage);
  void* to = buffer.at(2 * kPage + kAtom);
  size_t count = kPage - kAtom;
  asm volatile("rep movsb" : "+S"(from), "+D"(to), "+c"(count) : : "memory");
  EXPECT_TRUE(all_are(buffer.words(2 * kPage + kAtom, kPage - kAtom), 7));
  expect_the_next_word_named();
}

TEST_F(PartlyInvalidated, PageMayBeProbedByOneInstruction) {
  asm volatile("lock orb $0, (%0); andl $-1, (%0); or %b1, (%0)"
               :
               : "r"(buffer.at(kFresh)), "q"(0)
               : "memory", "cc");
  expect_the_next_word_named();
}

// So it is while Wine runs the code of a 32-bit program.
TEST(Signals, TheThreadPointerMayLeadElsewhere) {
  expect_success([] {
    const StaleScene scene;
    uintptr_t own = 0;
    syscall(SYS_arch_prctl, ARCH_GET_FS, &own);
    uint16_t selector = 0;
    // With the stack's selector the base is 0, so any use of a thread-local would crash.
    asm volatile(
        "mov %%ss, %%ecx; mov %%ecx, %%fs; mov 4(%1), %%ecx; mov 4096(%1), %%ecx; mov %%fs, %0;"
        "mov %4, %%eax; syscall"
        : "=&r"(selector)
        : "r"(scene.buffer.at()), "D"(ARCH_SET_FS), "S"(own), "i"(SYS_arch_prctl)
        : "rax", "rcx", "r11", "memory");
    EXPECT_NE(selector, 0);
    EXPECT_TRUE(found_only(scene.device, "missing-invalidate"));
  });
}

}  // namespace
}  // namespace vkstale::test

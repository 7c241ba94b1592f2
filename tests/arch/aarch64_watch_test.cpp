// Guards, met by instructions that only ARM64 has. It is part of checker_test.
#include <sys/auxv.h>

#include "tests/checker/partly_invalidated.hpp"

namespace vkstale::test {
namespace {

TEST_F(PartlyInvalidated, PageIsStillWatchedAfterLoadsThatAdvanceTheirBase) {
  const void* from = buffer.at(kFresh - 24);
  uint64_t first = 0;
  uint64_t second = 0;
  uint64_t third = 0;
  asm volatile("ldp %0, %1, [%3], 8; ldr %2, [%3, 8]!"
               : "=&r"(first), "=&r"(second), "=&r"(third), "+r"(from)
               :
               : "memory");
  EXPECT_EQ(from, buffer.at(kFresh - 8));
  EXPECT_EQ(first & second & third, 0x7'0000'0007U);
  expect_the_next_word_named();
}

TEST_F(PartlyInvalidated, PageIsStillWatchedAfterALoadIntoItsOwnBase) {
  auto value = reinterpret_cast<uintptr_t>(buffer.at(kFresh - 4));
  asm volatile("ldr %w0, [%0]" : "+r"(value) : : "memory");
  EXPECT_EQ(value, 7U);
  expect_the_next_word_named();
}

TEST_F(PartlyInvalidated, PageMayBeUpdatedByAnExclusivePairThoughThatEndsItsGuard) {
  asm volatile("1: ldxr w16, [%0]; add w16, w16, 1; stxr w17, w16, [%0]; cbnz w17, 1b"
               :
               : "r"(buffer.at(kFresh - 4))
               : "x16", "x17", "memory");
  EXPECT_EQ(buffer.read(kFresh - 4), 8U);
  EXPECT_TRUE(found_nothing(device));
}

// Uses the processor's scalable vectors, or an ordinary load where it has none.
void load_bytes(const void* from, uint64_t count) {
  if ((getauxval(AT_HWCAP) & HWCAP_SVE) == 0) {
    static_cast<void>(static_cast<const volatile uint8_t*>(from)[count - 1]);
    return;
  }
  asm volatile(".arch_extension sve; whilelo p0.b, xzr, %1; ld1b z0.b, p0/z, [%0]"
               :
               : "r"(from), "r"(count)
               : "v0", "cc", "memory");
}

TEST_F(PartlyInvalidated, PageMayBeLoadedUpToItsLastFreshByteByAScalableVector) {
  load_bytes(buffer.at(kFresh - 5), 5);
  ASSERT_TRUE(found_nothing(device));
  load_bytes(buffer.at(kFresh - 5), 6);
  EXPECT_TRUE(found_only(device, "missing-invalidate"));
}

}  // namespace
}  // namespace vkstale::test

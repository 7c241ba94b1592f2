// The assembler encodes each instruction, so the decoder is held to something other than itself.
#include <gtest/gtest.h>

#include <csignal>
#include <cstring>

#include "arch/memory_access.hpp"
#include "arch/step.hpp"

namespace vkstale::arch {
namespace {

#define ENCODED(text)                                                                   \
  [] {                                                                                  \
    const uint32_t* words = nullptr;                                                    \
    asm(".arch armv8.5-a+sve\nadr %0, 1f\nb 2f\n1: " text "\nudf 0\n2:" : "=r"(words)); \
    return words;                                                                       \
  }()

constexpr uint64_t kAddress = 0x10000;

// x2 is 8, x3 is 0, the low half of x4 is -2, and every other register holds kAddress.
mcontext_t machine_at(const uint32_t* code) {
  mcontext_t machine{};
  std::ranges::fill(machine.regs, kAddress);
  machine.regs[2] = 8;
  machine.regs[3] = 0;
  machine.regs[4] = 0x7'ffff'fffe;
  machine.sp = kAddress;
  machine.pc = reinterpret_cast<uintptr_t>(code);
  return machine;
}

MemoryAccess decode(const uint32_t* code, uint64_t offset = 0) {
  return decode_access(machine_at(code), kAddress + offset);
}

ByteRange bytes(uint64_t offset, uint64_t size) {
  return ByteRange::sized(kAddress + offset, size);
}

struct Extent {
  const uint32_t* code;
  int64_t offset;
  uint64_t size;
};

// The fault is at the last byte, which an instruction that is not known would give alone.
void expect_extents(std::initializer_list<Extent> extents, bool writes) {
  for (const Extent& extent : extents) {
    SCOPED_TRACE(&extent - extents.begin());
    const MemoryAccess access = decode(extent.code, extent.offset + extent.size - 1);
    EXPECT_EQ(access.addresses, bytes(extent.offset, extent.size));
    EXPECT_EQ(access.reach, access.addresses);
    EXPECT_EQ(access.writes, writes);
    EXPECT_EQ(access.reads, !writes);
  }
}

TEST(Instruction, ALoadsWholeExtentIsKnownInEachWayOfAddressing) {
  expect_extents({{ENCODED("ldrb w0, [x1, 4095]"), 4095, 1},
                  {ENCODED("ldrsh x0, [x1, 6]"), 6, 2},
                  {ENCODED("ldrsw x0, [sp, 8]"), 8, 4},
                  {ENCODED("ldr x0, [x1, 32760]"), 32760, 8},
                  {ENCODED("ldr h0, [x1, 2]"), 2, 2},
                  {ENCODED("ldr q0, [x1, 32]"), 32, 16},
                  {ENCODED("ldur q0, [x1, -3]"), -3, 16},
                  {ENCODED("ldr w0, [x1, -4]!"), -4, 4},
                  {ENCODED("ldr w0, [x1], 4"), 0, 4},
                  {ENCODED("ldr w0, [x1, x2]"), 8, 4},
                  {ENCODED("ldr q0, [x1, x2, lsl 4]"), 128, 16},
                  {ENCODED("ldr x0, [x1, w4, sxtw 3]"), -16, 8},
                  {ENCODED("ldrh w0, [x1, w4, uxtw]"), 0xfffffffe, 2},
                  {ENCODED("ldar x0, [x1]"), 0, 8},
                  {ENCODED("ldapr w0, [x1]"), 0, 4},
                  {ENCODED("ldapursh x0, [x1, -2]"), -2, 2},
                  {ENCODED("ldxp x0, x5, [x1]"), 0, 16}},
                 false);
}

TEST(Instruction, ALoadOfSeveralRegistersCoversThemAll) {
  expect_extents({{ENCODED("ldp w0, w5, [x1, -8]"), -8, 8},
                  {ENCODED("ldpsw x0, x5, [x1, 8]"), 8, 8},
                  {ENCODED("ldp x0, x5, [x1], 16"), 0, 16},
                  {ENCODED("ldp q0, q1, [x1, 64]!"), 64, 32},
                  {ENCODED("ldnp d0, d1, [x1, 8]"), 8, 16},
                  {ENCODED("ld1 {v0.8b}, [x1]"), 0, 8},
                  {ENCODED("ld1 {v0.16b-v3.16b}, [x1], 64"), 0, 64},
                  {ENCODED("ld2 {v0.4s, v1.4s}, [x1]"), 0, 32},
                  {ENCODED("ld3 {v0.8b-v2.8b}, [x1], x2"), 0, 24},
                  {ENCODED("ld1 {v0.h}[5], [x1]"), 0, 2},
                  {ENCODED("ld1 {v0.d}[1], [x1]"), 0, 8},
                  {ENCODED("ld3 {v0.s-v2.s}[1], [x1]"), 0, 12},
                  {ENCODED("ld1r {v0.4s}, [x1]"), 0, 4},
                  {ENCODED("ld4r {v0.8h-v3.8h}, [x1]"), 0, 8}},
                 false);
}

TEST(Instruction, AStoreWritesAndDoesNotRead) {
  expect_extents({{ENCODED("strb w0, [x1]"), 0, 1},
                  {ENCODED("str q0, [x1, 16]"), 16, 16},
                  {ENCODED("stp q0, q1, [x1, -32]"), -32, 32},
                  {ENCODED("st4 {v0.4s-v3.4s}, [x1]"), 0, 64},
                  {ENCODED("stlr w0, [x1]"), 0, 4},
                  {ENCODED("stlur x0, [x1, 8]"), 8, 8},
                  {ENCODED("stxr w5, x0, [x1]"), 0, 8},
                  {ENCODED("swpal w0, w5, [x1]"), 0, 4}},
                 true);
  const MemoryAccess zeros = decode(ENCODED("dc zva, x1"));
  EXPECT_TRUE(zeros.writes && !zeros.reads && zeros.addresses.contains(bytes(0, 16)));
}

TEST(Instruction, AnAtomicUpdateReadsAndWrites) {
  for (const Extent& extent :
       {Extent{ENCODED("ldaddal w3, w0, [x1]"), 0, 4}, Extent{ENCODED("ldsetb w2, w0, [x1]"), 0, 1},
        Extent{ENCODED("casal x0, x5, [x1]"), 0, 8},
        Extent{ENCODED("casp x6, x7, x8, x9, [x1]"), 0, 16}}) {
    const MemoryAccess access = decode(extent.code);
    EXPECT_TRUE(access.reads && access.writes);
    EXPECT_EQ(access.addresses, bytes(0, extent.size));
  }
}

TEST(Instruction, AProbeAndTheUpkeepOfACacheNeitherReadNorWrite) {
  // The low byte of x5 is 0.
  for (const uint32_t* code :
       {ENCODED("ldsetb w5, w0, [x1]"), ENCODED("stclr x3, [x1]"), ENCODED("dc civac, x1")}) {
    const MemoryAccess access = decode(code);
    EXPECT_FALSE(access.reads || access.writes);
  }
  EXPECT_TRUE(faulted_on_write(machine_at(ENCODED("stclr x3, [x1]"))));
}

TEST(Instruction, ATagInThePointerIsNoPartOfTheAddress) {
  mcontext_t machine = machine_at(ENCODED("ldr x0, [x1]"));
  machine.regs[1] |= uint64_t{0xb4} << 56;
  EXPECT_EQ(decode_access(machine, kAddress).addresses, bytes(0, 8));
}

// With vectors of 32 bytes, and `picked` in p1.
MemoryAccess decode_scalable(const uint32_t* code, uint32_t picked, uint64_t offset) {
  mcontext_t machine = machine_at(code);
  const sve_context record{.head = {SVE_MAGIC, SVE_SIG_CONTEXT_SIZE(2) + 12}, .vl = 32};
  std::memcpy(machine.__reserved, &record, sizeof(record));
  std::memcpy(machine.__reserved + SVE_SIG_PREG_OFFSET(2, 1), &picked, sizeof(picked));
  return decode_access(machine, kAddress + offset);
}

TEST(Instruction, AScalableLoadReadsOnlyWhatItsPredicatePicks) {
  MemoryAccess access = decode_scalable(ENCODED("ld1b z0.b, p1/z, [x1, 1, mul vl]"), 0x1f, 32);
  EXPECT_TRUE(access.addresses.empty());
  EXPECT_EQ(access.lanes[0], bytes(32, 5));
  EXPECT_EQ(access.reach, bytes(32, 32));

  access = decode_scalable(ENCODED("ld1sh z0.s, p1/z, [x1, x2, lsl 1]"), 0x1000'0011, 16);
  EXPECT_EQ(access.lanes[0], bytes(16, 4));
  EXPECT_EQ(access.lanes[1], bytes(30, 2));

  access = decode_scalable(ENCODED("st1w z0.s, p1, [x1]"), 0x10, 4);
  EXPECT_TRUE(access.writes && !access.reads);
  EXPECT_EQ(access.lanes[0], bytes(4, 4));
  EXPECT_EQ(decode_scalable(ENCODED("ldr z0, [x1, -9, mul vl]"), 0, -288).addresses,
            bytes(-288, 32));
}

TEST(Instruction, OneThatIsNotKnownIsTakenToTouchOneByte) {
  MemoryAccess access = decode_scalable(ENCODED("ld1d z0.d, p1/z, [x1, z1.d]"), 1, 0);
  EXPECT_EQ(access.addresses, bytes(0, 1));
  EXPECT_TRUE(access.reads && !access.base_register);
  access = decode_scalable(ENCODED("st1d z0.d, p1, [x1, z1.d]"), 1, 0);
  EXPECT_TRUE(access.writes && !access.reads);
}

TEST(Instruction, OnlyALoadsBaseWithNoSecondUseCanRedirectIt) {
  EXPECT_EQ(decode(ENCODED("ldr w0, [x7], 4")).base_register, 7);
  EXPECT_FALSE(decode(ENCODED("ldr q1, [x1]")).overwrites_base);
  EXPECT_TRUE(decode(ENCODED("ldrb w1, [x1]")).overwrites_base);
  EXPECT_TRUE(decode(ENCODED("ldp x0, x1, [x1]")).overwrites_base);
  EXPECT_EQ(decode(ENCODED("ldr w0, [x1, x1]"), kAddress).base_register, std::nullopt);
  for (const uint32_t* code : {ENCODED("ldr x0, [sp]"), ENCODED("str x1, [x1]"),
                               ENCODED("ld1 {v0.8b}, [x1], x1"), ENCODED("ldadd x1, x0, [x1]")}) {
    EXPECT_EQ(decode(code).base_register, std::nullopt);
  }
}

TEST(Instruction, OneThatDependsOnItsPlaceIsNotStepped) {
  for (const uint32_t* code : {ENCODED("ldaxr w0, [x1]"), ENCODED("stlxr w5, w0, [x1]"),
                               ENCODED("ldr x0, . + 8"), ENCODED(".inst 0x19010440")}) {  // cpyfp
    EXPECT_FALSE(prepare_step(machine_at(code), decode(code)));
  }
}

// The stack's first word is kAddress.
bool is_probe(const uint32_t* code) {
  const std::array<uint64_t, 2> stack{kAddress, kAddress + 1};
  mcontext_t machine = machine_at(code);
  machine.sp = reinterpret_cast<uintptr_t>(stack.data());
  return starts_probe(machine);
}

TEST(Probe, IsALoadThatIsStoredStraightBack) {
  EXPECT_TRUE(is_probe(ENCODED("ldrb w0, [x1]; and w0, w0, 255; strb w0, [x1]")));
  EXPECT_TRUE(is_probe(ENCODED("ldr w0, [x1]; add x1, x1, 8; cmp x5, 1; stur w0, [x1, -8]")));
  EXPECT_TRUE(is_probe(ENCODED("ldr w0, [x1], 4; stur w0, [x1, -4]")));
  EXPECT_TRUE(is_probe(ENCODED("ldr w0, [x0]; mov w1, w0; ldr x0, [sp]; str w1, [x0]")));
}

TEST(Probe, IsNoLoadWhoseValueIsUsedOrGoesElsewhere) {
  EXPECT_FALSE(is_probe(ENCODED("ldr w0, [x1]; add w0, w0, 1; str w0, [x1]")));
  EXPECT_FALSE(is_probe(ENCODED("ldr w0, [x1]; and w0, w0, 255; str w0, [x1]")));
  EXPECT_FALSE(is_probe(ENCODED("ldr w0, [x1], 4; str w0, [x1]")));
  EXPECT_FALSE(is_probe(ENCODED("ldr w0, [x1]; ldr x1, [sp, 8]; str w0, [x1]")));
  EXPECT_FALSE(is_probe(ENCODED("ldr w0, [x1]; ldr x1, [x5]; str w0, [x1]")));
  EXPECT_FALSE(is_probe(ENCODED("ldr w0, [x1]; strb w0, [x1]")));
  EXPECT_FALSE(is_probe(ENCODED("ldr w0, [x1]; ret; str w0, [x1]")));
}

}  // namespace
}  // namespace vkstale::arch

// The assembler encodes each instruction, so the decoder is held to something other than itself.
#include <gtest/gtest.h>

#include "arch/memory_access.hpp"

namespace vkstale::arch {
namespace {

#define ENCODED(text)                                                                       \
  [] {                                                                                      \
    const uint8_t* bytes = nullptr;                                                         \
    asm(".pushsection .rodata\n1: " text "\n.popsection\nlea 1b(%%rip), %0" : "=r"(bytes)); \
    return bytes;                                                                           \
  }()

constexpr uint64_t kAddress = 0x10000;

enum class Fault { kRead, kWrite };

// rcx is 8, and every other register holds kAddress.
MemoryAccess decode(const uint8_t* code, uint64_t offset = 0, Fault fault = Fault::kRead,
                    greg_t segment = 0x33) {
  mcontext_t machine{};
  std::fill_n(machine.gregs, REG_RIP, kAddress);
  machine.gregs[REG_RCX] = 8;
  machine.gregs[REG_CSGSFS] = segment;
  machine.gregs[REG_RIP] = reinterpret_cast<greg_t>(code);
  machine.gregs[REG_ERR] = fault == Fault::kWrite ? 2 : 0;
  return decode_access(machine, kAddress + offset);
}

ByteRange bytes(uint64_t offset, uint64_t size) {
  return ByteRange::sized(kAddress + offset, size);
}

TEST(Instruction, ALoadsWholeExtentIsKnown) {
  EXPECT_EQ(decode(ENCODED("mov (%%rdi), %%eax")).addresses, bytes(0, 4));
  EXPECT_EQ(decode(ENCODED("mov 16(%%r13,%%rcx,4), %%r9"), 48).addresses, bytes(48, 8));
  EXPECT_EQ(decode(ENCODED("add 4000(%%r12), %%ax"), 4000).addresses, bytes(4000, 2));
  EXPECT_EQ(decode(ENCODED("movss (%%rsi), %%xmm1")).addresses, bytes(0, 4));
  EXPECT_EQ(decode(ENCODED("movdqu (%%rsi), %%xmm9")).addresses, bytes(0, 16));
  EXPECT_EQ(decode(ENCODED("vmovups -32(%%r8), %%ymm0"), -32).addresses, bytes(-32, 32));
  EXPECT_EQ(decode(ENCODED("vmovdqu64 128(%%rsi), %%zmm17"), 128).addresses, bytes(128, 64));
}

TEST(Instruction, ALoadThatFaultsOnItsSecondPageStillStartsWhereItStarts) {
  EXPECT_EQ(decode(ENCODED("vmovdqu 4080(%%rsi), %%ymm0"), 4096).addresses, bytes(4080, 32));
}

TEST(Instruction, TheExtentOfAnyOtherOperandIsKnownToo) {
  EXPECT_EQ(decode(ENCODED("vbroadcastss (%%rsi), %%ymm0")).addresses, bytes(0, 4));
  EXPECT_EQ(decode(ENCODED("vpbroadcastq (%%rsi), %%ymm0")).addresses, bytes(0, 8));
  EXPECT_EQ(decode(ENCODED("vaddps 8(%%rsi)%{1to16%}, %%zmm1, %%zmm0"), 8).addresses, bytes(8, 4));
  EXPECT_EQ(decode(ENCODED("cmpl $0, (%%rsi)")).addresses, bytes(0, 4));
  EXPECT_EQ(decode(ENCODED("vpmovzxwd (%%rsi), %%ymm0")).addresses, bytes(0, 16));
  EXPECT_EQ(decode(ENCODED("fldt (%%rsi)")).addresses, bytes(0, 10));
}

TEST(Instruction, AMaskedLoadIsNotTakenToReadWhatItsMaskLeavesOut) {
  // The context holds no vector registers, so every mask is zero.
  EXPECT_TRUE(decode(ENCODED("vmovdqu8 (%%rsi), %%zmm0%{%%k1%}")).addresses.empty());
  EXPECT_TRUE(decode(ENCODED("vmaskmovps (%%rsi), %%ymm1, %%ymm0")).addresses.empty());
  EXPECT_EQ(decode(ENCODED("vpcmpeqb (%%rsi), %%ymm1, %%k2%{%%k1%}")).addresses, bytes(0, 1));
}

TEST(Instruction, AScatterIsDecodedAsAGatherIs) {
  const uint8_t* scatter = ENCODED("vpscatterdd %%ymm0, (%%rsi,%%ymm1,4)%{%%k1%}");
  const MemoryAccess access = decode(scatter, 0, Fault::kWrite);
  EXPECT_EQ(access.base_register, REG_RSI);
  EXPECT_FALSE(access.reads);
}

TEST(Instruction, OneThatIsNotKnownIsTakenToReadOneByte) {
  EXPECT_EQ(decode(ENCODED(".fill 16, 1, 0x66")).addresses, bytes(0, 1));
  EXPECT_EQ(decode(ENCODED("mov %%gs:(%%rsi), %%eax")).addresses, bytes(0, 1));
}

TEST(Instruction, In32BitCodeIsDecodedAsSuchAndNeverRedirected) {
  const uint8_t* code = ENCODED(".code32; mov 0x10004, %%ebx; .code64");
  EXPECT_EQ(decode(code, 4, Fault::kRead, 0x23).addresses, bytes(4, 4));
  code = ENCODED(".code32; mov (%%esi), %%ebx; .code64");
  EXPECT_EQ(decode(code, 0, Fault::kRead, 0x23).base_register, std::nullopt);
  code = ENCODED(".code32; rep movsl; .code64");
  EXPECT_EQ(decode(code, 0, Fault::kRead, 0x23).repeated_unit, 0U);
}

TEST(Instruction, ItsReachIsNoWiderThanItMustBe) {
  EXPECT_EQ(decode(ENCODED("movd (%%rdx), %%xmm0")).reach, bytes(0, 4));
  EXPECT_EQ(decode(ENCODED("movzwl (%%rdx), %%eax")).reach, bytes(0, 2));
  EXPECT_EQ(decode(ENCODED("vaddps (%%rdx), %%ymm0, %%ymm0")).reach, bytes(0, 32));
  EXPECT_TRUE(
      decode(ENCODED("vaddps 4090(%%rdx), %%ymm0, %%ymm0"), 4096).reach.contains(bytes(4090, 32)));
}

TEST(Instruction, ARepeatedMoveReadsAllThatIsLeftOfItsSource) {
  const MemoryAccess access = decode(ENCODED("rep movsq"));
  EXPECT_EQ(access.addresses, bytes(0, 64));
  EXPECT_TRUE(access.repeats);
}

TEST(Instruction, AnUpdateReadsThoughItFaultsAsAWrite) {
  EXPECT_TRUE(decode(ENCODED("addl $1, (%%rdi)"), 0, Fault::kWrite).reads);
  EXPECT_TRUE(decode(ENCODED("decq (%%rdi)"), 0, Fault::kWrite).reads);
  EXPECT_TRUE(decode(ENCODED("lock xadd %%eax, (%%rdi)"), 0, Fault::kWrite).reads);
  EXPECT_FALSE(decode(ENCODED("mov %%eax, (%%rdi)"), 0, Fault::kWrite).reads);
  EXPECT_FALSE(decode(ENCODED("orb $4, (%%rdi)"), 0, Fault::kWrite).reads);
  EXPECT_FALSE(decode(ENCODED("xchg %%eax, (%%rdi)"), 0, Fault::kWrite).reads);
  EXPECT_FALSE(decode(ENCODED("rep stosb"), 0, Fault::kWrite).reads);
}

TEST(Instruction, AProbeNeitherReadsNorWrites) {
  // The low byte of every register but rcx is 0.
  for (const uint8_t* code : {ENCODED("lock orb $0, (%%rdi)"), ENCODED("lock or %%al, (%%rdi)"),
                              ENCODED("lock andl $-1, (%%rdi)"), ENCODED("addq $0, (%%rdi)")}) {
    const MemoryAccess access = decode(code, 0, Fault::kWrite);
    EXPECT_FALSE(access.reads || access.writes);
  }
  EXPECT_TRUE(decode(ENCODED("lock or %%cl, (%%rdi)"), 0, Fault::kWrite).reads);
  EXPECT_TRUE(decode(ENCODED("lock or %%eax, (%%rdi)"), 0, Fault::kWrite).writes);
}

// The stack's first word is kAddress, and so is every register.
bool is_probe(const uint8_t* code) {
  const std::array<uint64_t, 2> stack{kAddress, kAddress + 1};
  mcontext_t machine{};
  std::fill_n(machine.gregs, REG_RIP, kAddress);
  machine.gregs[REG_RSP] = reinterpret_cast<greg_t>(stack.data());
  machine.gregs[REG_RIP] = reinterpret_cast<greg_t>(code);
  return starts_probe(machine);
}

TEST(Probe, IsALoadThatIsStoredStraightBack) {
  EXPECT_TRUE(is_probe(ENCODED("movzbl (%%rax), %%ecx; xor %%edi, %%edi; mov %%cl, (%%rax)")));
  EXPECT_TRUE(is_probe(ENCODED("movzbl (%%rax), %%edx; add $4096, %%rax; mov %%dl, -4096(%%rax)")));
  EXPECT_TRUE(is_probe(ENCODED("movsbl (%%rax), %%ecx; or $0, %%ecx; mov %%cl, (%%rax)")));
  EXPECT_TRUE(is_probe(ENCODED("mov (%%rax), %%edx; mov (%%rsp), %%rax; mov %%edx, (%%rax)")));
}

TEST(Probe, IsNoLoadWhoseValueIsUsedOrGoesElsewhere) {
  EXPECT_FALSE(is_probe(ENCODED("mov (%%rax), %%edx; add $1, %%edx; mov %%edx, (%%rax)")));
  EXPECT_FALSE(is_probe(ENCODED("mov (%%rax), %%edx; add $4, %%rax; mov %%edx, (%%rax)")));
  EXPECT_FALSE(is_probe(ENCODED("mov (%%rax), %%edx; mov 8(%%rsp), %%rax; mov %%edx, (%%rax)")));
  EXPECT_FALSE(is_probe(ENCODED("mov (%%rax), %%edx; mov (%%rbx), %%rax; mov %%edx, (%%rax)")));
  EXPECT_FALSE(is_probe(ENCODED("mov (%%rax), %%edx; mov %%dl, (%%rax)")));
  EXPECT_FALSE(is_probe(ENCODED("mov (%%rax), %%edx; ret; mov %%edx, (%%rax)")));
}

TEST(Instruction, ARegisterThatOnlyFormsTheAddressCanRedirectIt) {
  EXPECT_EQ(decode(ENCODED("mov (%%rdi), %%eax")).base_register, REG_RDI);
  EXPECT_EQ(decode(ENCODED("mov %%eax, (%%r13)"), 0, Fault::kWrite).base_register, REG_R13);
  EXPECT_EQ(decode(ENCODED("vaddps (%%r12,%%rcx), %%ymm12, %%ymm12"), 8).base_register, REG_R12);
  EXPECT_EQ(decode(ENCODED("vpinsrd $1, (%%rax), %%xmm0, %%xmm0")).base_register, REG_RAX);
}

TEST(Instruction, ALoadIntoItsOwnBaseUndoesTheRedirectionItself) {
  const MemoryAccess access = decode(ENCODED("movzbl (%%rax), %%eax"));
  EXPECT_EQ(access.base_register, REG_RAX);
  EXPECT_TRUE(access.overwrites_base);
}

TEST(Instruction, ARegisterWithASecondUseNeverRedirects) {
  const std::array codes = {
      ENCODED("mov %%rax, (%%rax)"),
      ENCODED("add (%%rax), %%rax"),
      ENCODED("mov (%%rax), %%ax"),
      ENCODED("mov (%%rax), %%ah"),
      ENCODED("mov (%%rsi), %%sil"),
      ENCODED("mov (%%rdi,%%rdi), %%eax"),
      ENCODED("mov (%%rsp), %%eax"),
      ENCODED("mov (,%%rdi,1), %%eax"),
      ENCODED("mov %%fs:(%%rdi), %%eax"),
      ENCODED("lock cmpxchg %%ebx, (%%rax)"),
      ENCODED("xchg %%eax, (%%rax)"),
      ENCODED("divl (%%rdx)"),
      ENCODED("cmovz (%%rax), %%rax"),
      ENCODED("andn (%%rax), %%eax, %%ebx"),
      ENCODED("bsf (%%rax), %%eax"),
      ENCODED("push (%%rax)"),
      ENCODED("lodsb"),
      ENCODED("crc32l (%%rax), %%eax"),
  };
  for (size_t i = 0; i < codes.size(); ++i) {
    EXPECT_EQ(decode(codes[i]).base_register, std::nullopt) << "instruction " << i;
  }
}

}  // namespace
}  // namespace vkstale::arch

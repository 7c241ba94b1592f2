// The steps of a stack walk that only a Windows program under Wine needs.
#include <asm/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "arch/frames.hpp"
#include "arch/x86_64/dwarf_register.hpp"

namespace vkstale::arch {
namespace {

// These are described in Microsoft's "x64 exception handling".
struct UnwindInfo {
  uint8_t version : 3;
  uint8_t flags : 5;
  uint8_t prologue_size;
  uint8_t code_count;
  uint8_t frame_register : 4;
  uint8_t frame_offset : 4;
};

struct UnwindCode {
  uint8_t done_at;  // The offset in the function at which this step of the prologue is done.
  uint8_t operation : 4;
  uint8_t operand : 4;
};

enum UnwindOperation : uint8_t {
  kPushRegister = 0,
  kAllocateLarge = 1,
  kAllocateSmall = 2,
  kSetFrameRegister = 3,
  kSaveRegister = 4,
  kSaveRegisterFar = 5,
  kSaveVector = 8,
  kSaveVectorFar = 9,
  kPushMachineFrame = 10,
};

// How many of the codes that follow hold this one's number.
size_t extra_codes(UnwindCode code) {
  switch (code.operation) {
    case kAllocateLarge:
      return code.operand == 0 ? 1 : 2;
    case kSaveRegister:
    case kSaveVector:
      return 1;
    case kSaveRegisterFar:
    case kSaveVectorFar:
      return 2;
    default:
      return 0;
  }
}

// Undoes as much of a prologue as has run at `offset`. False for the frame of an exception.
bool undo_prologue(UnwindInfo info, uintptr_t codes, uint64_t offset, Registers& registers,
                   SafeMemory& memory) {
  uintptr_t& sp = registers.values[dwarf::kStackPointer];
  const bool has_frame_register = info.frame_register != 0 && offset >= info.prologue_size;
  const uintptr_t from_frame_register =
      registers.values[dwarf_register(info.frame_register)] - 16 * uintptr_t{info.frame_offset};
  const uintptr_t frame_base = has_frame_register ? from_frame_register : sp;

  for (size_t index = 0; index < info.code_count;) {
    const uintptr_t at = codes + index * sizeof(UnwindCode);
    const UnwindCode code = memory.read<UnwindCode>(at).value_or(UnwindCode{});
    const size_t extra = extra_codes(code);
    index += 1 + extra;
    if (offset < code.done_at) {
      continue;
    }
    const uintptr_t bytes = extra == 2 ? memory.read<uint32_t>(at + sizeof code).value_or(0)
                                       : 8 * memory.read<uint16_t>(at + sizeof code).value_or(0);
    uintptr_t& named_register = registers.values[dwarf_register(code.operand)];
    switch (code.operation) {
      case kPushRegister:
        named_register = memory.read_word(sp).value_or(0);
        sp += 8;
        break;
      case kAllocateLarge:
        sp += bytes;
        break;
      case kAllocateSmall:
        sp += 8 * (code.operand + 1);
        break;
      case kSetFrameRegister:
        sp = from_frame_register;
        break;
      case kSaveRegister:
      case kSaveRegisterFar:
        named_register = memory.read_word(frame_base + bytes).value_or(0);
        break;
      case kPushMachineFrame:
        return false;
      default:
        break;
    }
  }
  return true;
}

// The start of Wine's `struct syscall_frame`, where a dispatcher saves the caller's registers.
struct WineSyscallFrame {
  uint64_t rax, rbx, rcx, rdx, rsi, rdi;
  std::array<uint64_t, 8> r8_to_r15;
  uint64_t rip, cs, eflags, rsp, ss, rbp;
};

std::optional<Registers> caller_in_syscall_frame(uintptr_t address, SafeMemory& memory,
                                                 FunctionRef<bool(uintptr_t)> is_windows_code) {
  const std::optional saved = memory.read<WineSyscallFrame>(address);
  if (!saved || !follows_call(saved->rip, memory) || !is_windows_code(saved->rip)) {
    return std::nullopt;
  }
  Registers caller{{saved->rax, saved->rdx, saved->rcx, saved->rbx, saved->rsi, saved->rdi,
                    saved->rbp, saved->rsp}};
  std::copy(saved->r8_to_r15.begin(), saved->r8_to_r15.end(), caller.values.begin() + 8);
  caller.return_to(saved->rip, saved->rsp - sizeof saved->rip);
  return caller;
}

// A 32-bit program reaches the dispatcher through WoW64, which keeps the 32-bit registers where
// Windows does: in a CONTEXT, to which a thread-local slot of the thread's block leads.
std::optional<Registers> caller_of_wow64(SafeMemory& memory) {
  constexpr size_t kCpuAreaSlotAt = 0x1488;
  constexpr size_t kMachineAt = 2;
  constexpr uint16_t kMachineI386 = 0x14c;
  constexpr size_t kControlRegistersAt = 4 + 0xb4;
  struct ControlRegisters {
    uint32_t ebp, eip, cs, eflags, esp;
  };

  uintptr_t thread_block = 0;
  syscall(SYS_arch_prctl, ARCH_GET_GS, &thread_block);
  const uintptr_t cpu_area = memory.read_word(thread_block + kCpuAreaSlotAt).value_or(0);
  if (memory.read<uint16_t>(cpu_area + kMachineAt) != kMachineI386) {
    return std::nullopt;
  }
  const std::optional saved = memory.read<ControlRegisters>(cpu_area + kControlRegistersAt);
  if (!saved || !follows_call(saved->eip, memory)) {
    return std::nullopt;
  }
  Registers caller{.word_size = 4};
  caller.values[dwarf::kFramePointer] = saved->ebp;
  caller.return_to(saved->eip, saved->esp - sizeof saved->eip);
  return caller;
}

}  // namespace

std::optional<Registers> caller_by_unwind_codes(uintptr_t image, PeFunction function,
                                                const Registers& frame, SafeMemory& memory) {
  constexpr uint8_t kIsChained = 4;
  constexpr int kLongestChain = 32;
  Registers caller = frame;
  uint64_t offset = frame.pc() - image - function.begin;
  // A part of a function that was split off names the part whose prologue ran before its own.
  for (int part = 0; part < kLongestChain; ++part) {
    const uintptr_t info_at = image + function.unwind_info;
    const uintptr_t codes = info_at + sizeof(UnwindInfo);
    const std::optional info = memory.read<UnwindInfo>(info_at);
    if (!info || !undo_prologue(*info, codes, offset, caller, memory)) {
      return std::nullopt;
    }
    if ((info->flags & kIsChained) == 0) {
      caller.return_to(memory.read_word(caller.sp()).value_or(0), caller.sp());
      return follows_call(caller.pc(), memory) ? std::optional(caller) : std::nullopt;
    }
    const uintptr_t link = codes + align_up(info->code_count, 2) * sizeof(UnwindCode);
    function = memory.read<PeFunction>(link).value_or(PeFunction{});
    offset = UINT64_MAX;
  }
  return std::nullopt;
}

std::optional<Registers> caller_of_wine_dispatcher(const Registers& frame, SafeMemory& memory,
                                                   FunctionRef<bool(uintptr_t)> is_windows_code) {
  // The dispatcher for libraries keeps the saved registers at the stack pointer. The one for system
  // calls has arguments there, and keeps the frame pointer at its own saved value.
  std::optional<Registers> caller = caller_in_syscall_frame(frame.sp(), memory, is_windows_code);
  if (!caller) {
    caller = caller_in_syscall_frame(frame.fp() - offsetof(WineSyscallFrame, rbp), memory,
                                     is_windows_code);
  }
  if (!caller) {
    return std::nullopt;
  }
  const std::optional<Registers> in_32_bits = caller_of_wow64(memory);
  return in_32_bits ? in_32_bits : caller;
}

}  // namespace vkstale::arch

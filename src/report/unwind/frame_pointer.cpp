#include "report/unwind/frame_pointer.hpp"

namespace vkstale::unwind {
namespace {

constexpr uintptr_t kLargestRecordedFrame = 1 << 20;

bool is_just_above(uintptr_t address, uintptr_t stack_pointer) {
  return address - stack_pointer < kLargestRecordedFrame;
}

std::optional<arch::Registers> follow_record(const arch::Registers& frame, SafeMemory& memory) {
  if (frame.fp() % frame.word_size != 0) {
    return std::nullopt;
  }
  const uintptr_t return_slot = frame.fp() + frame.word_size;
  const std::optional<uintptr_t> saved_fp = memory.read_word(frame.fp(), frame.word_size);
  const uintptr_t return_address =
      arch::code_address(memory.read_word(return_slot, frame.word_size).value_or(0));
  if (!saved_fp || !arch::follows_call(return_address, memory)) {
    return std::nullopt;
  }
  arch::Registers caller = frame;
  caller.values[arch::dwarf::kFramePointer] = *saved_fp;
  caller.return_to(return_address, return_slot);
  caller.is_sp_exact = arch::kFrameRecordEndsFrame;
  return caller;
}

}  // namespace

std::optional<arch::Registers> caller_by_frame_pointer(const arch::Registers& frame,
                                                       SafeMemory& memory,
                                                       FunctionRef<bool(uintptr_t)> is_code) {
  // What lies just below the stack pointer is left over from calls that have returned.
  if (is_just_above(frame.sp() - 1, frame.fp())) {
    return std::nullopt;
  }
  const std::optional<arch::Registers> caller = follow_record(frame, memory);
  if (!caller) {
    return std::nullopt;
  }
  const bool has_next_record = is_just_above(caller->fp(), caller->sp());
  if (is_just_above(frame.fp(), frame.sp())) {
    return has_next_record || is_code(caller->instruction()) ? caller : std::nullopt;
  }
  // Go calls C on another stack. A pointer that leads so far needs a second record to back it.
  return has_next_record && follow_record(*caller, memory) ? caller : std::nullopt;
}

}  // namespace vkstale::unwind

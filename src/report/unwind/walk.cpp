#include "report/unwind/walk.hpp"

#include <dlfcn.h>
#include <link.h>

#include <cerrno>

#include "report/unwind/frame_pointer.hpp"
#include "report/unwind/pe_image.hpp"

namespace vkstale::unwind {
namespace {

class Walker {
 public:
  Walker(const arch::Registers& first, WalkOptions options) : options_(options) {
    if (options.thread_stack.contains(first.sp())) {
      memory_.assume_readable({first.sp(), options.thread_stack.end});
    }
  }

  std::optional<arch::Registers> caller_of(const arch::Registers& frame) {
    memory_.move_to_frame(frame.sp());
    const std::optional<FrameRules>& rules = rules_at(frame.instruction());
    if (may_be_wine_dispatcher(frame, rules)) {
      const auto is_in_image = [this](uintptr_t at) {
        return find_pe_image(at, memory_).has_value();
      };
      if (const std::optional caller =
              arch::caller_of_wine_dispatcher(frame, memory_, is_in_image)) {
        return caller;
      }
    }
    if (rules) {
      return caller_by_rules(*rules, frame, memory_);
    }
    // From here on an address may be garbage, and a program may have protected a part of its stack.
    memory_.assume_readable({});
    if (const std::optional caller = arch::caller_of_signal_return(frame, memory_)) {
      return caller;
    }
    if (const std::optional<PeImage> image = pe_image_at(frame.instruction())) {
      if (const std::optional function = find_pe_function(*image, frame.instruction(), memory_)) {
        return arch::caller_by_unwind_codes(image->addresses.begin, *function, frame, memory_);
      }
    }
    return caller_without_table(frame);
  }

 private:
  // A function that was interrupted may not have made a frame record, and then the frame pointer
  // would skip its caller. One that calls has made its record, if it makes any.
  std::optional<arch::Registers> caller_without_table(const arch::Registers& frame) {
    const auto is_code = [this](uintptr_t at) { return rules_at(at) || pe_image_at(at); };
    std::optional<arch::Registers> caller;
    if (frame.is_in_call) {
      caller = caller_by_frame_pointer(frame, memory_, is_code);
      return caller ? caller : arch::caller_by_machine_code(frame, memory_);
    }
    caller = arch::caller_by_machine_code(frame, memory_);
    return caller ? caller : caller_by_frame_pointer(frame, memory_, is_code);
  }

  // The result lasts until the next call.
  const std::optional<FrameRules>& rules_at(uintptr_t instruction) {
    if (options_.cache != nullptr) {
      return options_.cache->find(instruction);
    }
    uncached_rules_ = find_frame_rules(instruction);
    return uncached_rules_;
  }

  std::optional<PeImage> pe_image_at(uintptr_t instruction) {
    if (!options_.is_under_wine || is_in_elf_module(instruction)) {
      return std::nullopt;
    }
    return find_pe_image(instruction, memory_);
  }

  // Compiled functions have a CFA that is a register plus an offset. The dispatchers do not.
  bool may_be_wine_dispatcher(const arch::Registers& frame,
                              const std::optional<FrameRules>& rules) const {
    if (!options_.is_under_wine || (rules && rules->cfa.kind == Rule::Kind::kRegister)) {
      return false;
    }
    dl_find_object module;
    return _dl_find_object(reinterpret_cast<void*>(frame.instruction()), &module) == 0 &&
           is_wine_ntdll(module.dlfo_link_map->l_name);
  }

  WalkOptions options_;
  SafeMemory memory_;
  std::optional<FrameRules> uncached_rules_;
};

}  // namespace

size_t find_callers(arch::Registers frame, WalkOptions options, std::span<uintptr_t> addresses) {
  const int saved_errno = errno;
  Walker walker(frame, options);
  size_t count = 0;
  while (count < addresses.size()) {
    const std::optional<arch::Registers> caller = walker.caller_of(frame);
    // A wrong table can lead back to the same frame.
    if (!caller || (caller->pc() == frame.pc() && caller->sp() == frame.sp())) {
      break;
    }
    frame = *caller;
    addresses[count++] = frame.instruction();
  }
  errno = saved_errno;
  return count;
}

}  // namespace vkstale::unwind

// Walks a stack outwards. Each step uses the best evidence that the frame's code offers, so a walk
// can pass from C++ into JIT code and back. Allocates nothing, never faults, and keeps errno.
#pragma once

#include <span>
#include <string_view>

#include "arch/frames.hpp"
#include "report/unwind/rule_cache.hpp"

namespace vkstale::unwind {

struct WalkOptions {
  RuleCache* cache = nullptr;
  bool is_under_wine = false;
  ByteRange thread_stack;  // If the walk begins in there, tables are followed with no system call.
};

// Fills `addresses` with an instruction of each caller of `frame`, and gives their number.
size_t find_callers(arch::Registers frame, WalkOptions options, std::span<uintptr_t> addresses);

// Whether a module of this path is the Linux side of Wine's ntdll, which every Wine process has.
inline bool is_wine_ntdll(std::string_view path) {
  return path.ends_with("/ntdll.so");
}

}  // namespace vkstale::unwind

// Puts our functions in front of some of the C library's, in a process that is already running.
//
// LD_PRELOAD would do it, but a driver is loaded too late for that, and a program built with
// AddressSanitizer refuses to start behind a preload. Our functions come last, just before the
// library's own, so a sanitizer or a preloaded library still sees each call first.
#pragma once

#include <cstdint>
#include <vector>

namespace vkstale {

class LibcHooks {
 public:
  // Sets `original` at once, to null if the library has no such function. The replacement serves
  // every name that the function has.
  template <typename Function>
  void add(const char* name, Function* replacement, Function*& original) {
    original = reinterpret_cast<Function*>(add(name, reinterpret_cast<uintptr_t>(replacement)));
  }

  // From now on the dynamic linker resolves the names to the replacements, for dlsym() and for
  // modules that are loaded later. The addresses that loaded modules already hold in their imports
  // and global variables are changed too. False if that could not be done.
  bool install() const;

 private:
  struct Hook {
    uintptr_t original;
    uintptr_t replacement;
  };

  uintptr_t add(const char* name, uintptr_t replacement);
  // 0 if `address` is not that of a hooked function.
  uintptr_t replacement_for(uintptr_t address) const;

  std::vector<Hook> hooks_;
};

}  // namespace vkstale

// Makes a private copy of libgcc's unwinder work beside the program's libgcc_s.
//
// Only a self-contained build has this file, and links with --wrap=_Unwind_Find_FDE.
#include <dlfcn.h>
#include <unwind.h>

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap chooses these names.
extern "C" const void* __real__Unwind_Find_FDE(void* instruction, void* bases);
extern "C" const void* __wrap__Unwind_Find_FDE(void* instruction, void* bases);

namespace {

auto* find_unwind_entry = __real__Unwind_Find_FDE;

[[gnu::constructor(101)]] void join_system_unwinder() {
  // A thread that is cancelled in a hooked call is unwound by libgcc_s, which hands our frames to
  // the private copy. That copy aborts unless a walk of its own has filled its table of registers.
  _Unwind_Backtrace([](_Unwind_Context*, void*) { return _URC_END_OF_STACK; }, nullptr);

  // JIT compilers register their unwind tables with libgcc_s. On glibc 2.35 and later, its search
  // also does without the dynamic linker's lock, which matters in a signal handler.
  void* system_unwinder = dlopen("libgcc_s.so.1", RTLD_NOW | RTLD_LOCAL);
  void* search = system_unwinder != nullptr ? dlsym(system_unwinder, "_Unwind_Find_FDE") : nullptr;
  if (search != nullptr) {
    find_unwind_entry = reinterpret_cast<decltype(find_unwind_entry)>(search);
  } else {
    dlerror();  // The program's next call of dlerror() must not get this failure.
  }
}

}  // namespace

const void* __wrap__Unwind_Find_FDE(void* instruction, void* bases) {
  return find_unwind_entry(instruction, bases);
}
// NOLINTEND(bugprone-reserved-identifier)

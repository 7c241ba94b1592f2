#include "watch/libc_code.hpp"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <unwind.h>

#include "arch/cpu.hpp"
#include "base/range.hpp"

namespace vkstale {
namespace {

ByteRange libc_addresses;
ByteRange copy_addresses;
ByteRange move_addresses;
ByteRange compare_addresses;

// Some variants are an entry of up to `entry_size` bytes, which jumps into the function after it.
ByteRange addresses_of_function(void* libc, const char* name, int entry_size) {
  constexpr int kLongestFunction = 16384;
  auto* first = static_cast<char*>(dlsym(libc, name));
  if (first == nullptr) {
    return {};
  }
  char* end = first + entry_size;
  const void* body = _Unwind_FindEnclosingFunction(end);
  while (end < first + kLongestFunction && _Unwind_FindEnclosingFunction(end) == body) {
    end += 8;
  }
  return {reinterpret_cast<uintptr_t>(first), reinterpret_cast<uintptr_t>(end)};
}

}  // namespace

void locate_libc_code() {
  // By libc's own handle, since a sanitizer may stand in front of it.
  void* libc = dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
  copy_addresses = addresses_of_function(libc, "memcpy", arch::kLibcCopyEntrySize);
  move_addresses = addresses_of_function(libc, "memmove", arch::kLibcCopyEntrySize);
  compare_addresses = addresses_of_function(libc, "memcmp", 8);
  dl_find_object object{};
  if (_dl_find_object(reinterpret_cast<void*>(copy_addresses.begin), &object) == 0) {
    libc_addresses = {reinterpret_cast<uintptr_t>(object.dlfo_map_start),
                      reinterpret_cast<uintptr_t>(object.dlfo_map_end)};
  }
}

CodeOwner owner_of_code(uintptr_t pc) {
  if (copy_addresses.contains(pc) || move_addresses.contains(pc)) {
    return CodeOwner::kLibcCopy;
  }
  if (compare_addresses.contains(pc)) {
    return CodeOwner::kLibcCompare;
  }
  return libc_addresses.contains(pc) ? CodeOwner::kLibcOther : CodeOwner::kOther;
}

}  // namespace vkstale

#include "watch/libc_code.hpp"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <unwind.h>

#include "base/range.hpp"

namespace vkstale {
namespace {

ByteRange libc_addresses;
ByteRange copy_addresses;

}  // namespace

void locate_libc_code() {
  // By libc's own handle, since a sanitizer may stand in front of it. memcpy is the same code.
  void* libc = dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
  auto* copy = static_cast<char*>(dlsym(libc, "memmove"));
  dl_find_object object{};
  if (copy == nullptr || _dl_find_object(copy, &object) != 0) {
    return;
  }
  libc_addresses = {reinterpret_cast<uintptr_t>(object.dlfo_map_start),
                    reinterpret_cast<uintptr_t>(object.dlfo_map_end)};

  // Some variants are a short entry that jumps into the function after it.
  constexpr int kEntrySize = 256;
  constexpr int kLongestCopy = 16384;
  char* end = copy + kEntrySize;
  const void* body = _Unwind_FindEnclosingFunction(end);
  while (end < copy + kLongestCopy && _Unwind_FindEnclosingFunction(end) == body) {
    end += 8;
  }
  copy_addresses = {reinterpret_cast<uintptr_t>(copy), reinterpret_cast<uintptr_t>(end)};
}

CodeOwner owner_of_code(uintptr_t pc) {
  if (copy_addresses.contains(pc)) {
    return CodeOwner::kLibcCopy;
  }
  return libc_addresses.contains(pc) ? CodeOwner::kLibcOther : CodeOwner::kOther;
}

}  // namespace vkstale

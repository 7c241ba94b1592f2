#include "base/older_glibc.hpp"

#if !__GLIBC_PREREQ(2, 35)

#include <span>

#include "base/range.hpp"

namespace {

int (*system_find_object)(void*, dl_find_object*);

// At load time, because a signal handler may be the first caller, and must not call dlsym().
[[gnu::constructor(101)]] void look_up_find_object() {
  void* function = dlsym(RTLD_DEFAULT, "_dl_find_object");
  system_find_object = reinterpret_cast<decltype(system_find_object)>(function);
  if (function == nullptr) {
    dlerror();  // The program's next call of dlerror() must not get this failure.
  }
}

// Null for a module that dlmopen() has loaded into another namespace.
link_map* link_map_named(const char* name) {
  link_map* map = _r_debug.r_map;
  while (map != nullptr && map->l_name != name) {
    map = map->l_next;
  }
  return map;
}

struct ObjectSearch {
  uintptr_t address;
  dl_find_object* result;
};

int match_module(dl_phdr_info* module, size_t, void* argument) {
  const auto& search = *static_cast<ObjectSearch*>(argument);
  vkstale::ByteRange addresses;
  for (const Elf64_Phdr& segment : std::span(module->dlpi_phdr, module->dlpi_phnum)) {
    if (segment.p_type == PT_LOAD) {
      const uintptr_t start = module->dlpi_addr + segment.p_vaddr;
      addresses = addresses.hull(vkstale::ByteRange::sized(start, segment.p_memsz));
    }
  }
  if (!addresses.contains(search.address)) {
    return 0;
  }
  *search.result = {.dlfo_map_start = reinterpret_cast<void*>(addresses.begin),
                    .dlfo_map_end = reinterpret_cast<void*>(addresses.end),
                    .dlfo_link_map = link_map_named(module->dlpi_name)};
  return search.result->dlfo_link_map != nullptr ? 1 : 0;
}

}  // namespace

int _dl_find_object(void* address, dl_find_object* result) {
  if (system_find_object != nullptr) {
    return system_find_object(address, result);
  }
  ObjectSearch search{reinterpret_cast<uintptr_t>(address), result};
  return dl_iterate_phdr(match_module, &search) != 0 ? 0 : -1;
}

#endif

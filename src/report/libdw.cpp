#include "report/libdw.hpp"

#include <dlfcn.h>

#include <optional>

namespace vkstale {
namespace {

template <typename Function>
bool look_up(void* library, const char* name, Function& function) {
  function = reinterpret_cast<Function>(dlsym(library, name));
  return function != nullptr;
}

std::optional<Libdw> load() {
  void* library = dlopen("libdw.so.1", RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) {
    return std::nullopt;
  }
  Libdw functions;
  bool complete = true;
#define VKSTALE_LOOK_UP(name) complete &= look_up(library, #name, functions.name);
  VKSTALE_LIBDW_FUNCTIONS(VKSTALE_LOOK_UP)
#undef VKSTALE_LOOK_UP
  return complete ? std::optional(functions) : std::nullopt;
}

}  // namespace

const Libdw* libdw() {
  static const std::optional<Libdw> functions = load();
  return functions ? &*functions : nullptr;
}

}  // namespace vkstale

#include "report/demangle.hpp"

#include <cxxabi.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <memory>

// Without this, libiberty declares a basename() that clashes with the C library's.
#define HAVE_DECL_BASENAME 1
#include <libiberty/demangle.h>

namespace vkstale {
namespace {

using MallocedText = std::unique_ptr<char, decltype(&free)>;

// In Go's names and in Rust's older ones, any other dot is part of the name.
std::string_view without_compiler_marks(std::string_view name) {
  constexpr std::array<std::string_view, 7> kNumberedMarks{
      ".constprop.", ".isra.", ".part.", ".cold.", ".lto_priv.", ".llvm.", ".__uniq."};
  constexpr std::array<std::string_view, 3> kFinalMarks{".cold", ".localalias", ".abi0"};
  for (const std::string_view mark : kNumberedMarks) {
    const size_t at = name.find(mark);
    const size_t number = at + mark.size();
    if (at != std::string_view::npos && name.find_first_of("0123456789", number) == number) {
      name = name.substr(0, at);
    }
  }
  for (const std::string_view mark : kFinalMarks) {
    if (name.ends_with(mark)) {
      name.remove_suffix(mark.size());
    }
  }
  return name;
}

}  // namespace

std::string demangle(std::string_view symbol) {
  std::string name(without_compiler_marks(symbol.substr(0, symbol.find('@', 1))));
  // Rust goes first, because its older names are also valid C++ ones.
  if (const MallocedText rust{rust_demangle(name.c_str(), DMGL_NO_OPTS), &free}) {
    return rust.get();
  }
  if (!name.starts_with("_Z")) {
    return name;
  }
  name.resize(std::min(name.size(), name.find('.')));
  const MallocedText cpp(abi::__cxa_demangle(name.c_str(), nullptr, nullptr, nullptr), &free);
  return cpp ? cpp.get() : name;
}

}  // namespace vkstale

#include "report/own_frames.hpp"

#include <algorithm>
#include <array>

#include "options/spelling.hpp"

namespace vkstale {
namespace {

using Names = std::span<const char* const>;

constexpr std::array kRuntimeModules{"libc.so", "libasan.so", "libtsan.so", "libclang_rt."};

// Clang links a sanitizer's runtime into the program, so there only the function gives it away.
constexpr std::array kRuntimeFunctions{"__interceptor_", "___interceptor_", "__asan", "__tsan",
                                       "__sanitizer"};

// In lower case, since Windows programs spell their libraries in either.
constexpr std::array kWrapperModules{"libstdc++.so", "libc++.so",    "msvcrt.dll",
                                     "ucrtbase.dll", "vcruntime140", "ntdll.",
                                     "vulkan-1.dll", "winevulkan.",  "win32u."};

constexpr std::array kWrapperFunctions{"std::",
                                       "__gnu_cxx::",
                                       "core::ptr::",
                                       "core::slice::",
                                       "core::intrinsics::",
                                       "runtime.memmove",
                                       "runtime.memclr",
                                       "vk::raii::",
                                       "vma::",
                                       "vmaAllocate",
                                       "vmaCreate",
                                       "vmaCopy",
                                       "vmaMap",
                                       "vmaUnmap",
                                       "vmaFlush",
                                       "vmaInvalidate",
                                       "vmaFree",
                                       "vmaDestroy",
                                       "VmaAllocator_T::",
                                       "VmaAllocation_T::",
                                       "VmaBlockVector::",
                                       "VmaDeviceMemoryBlock::",
                                       "ash::device::",
                                       "ash::util::"};

// Parts of a source file's path. Programs have namespaces called vk too, so Vulkan-Hpp is known by
// its headers.
constexpr std::array kWrapperSources{"/include/c++/",     "/rustc/",          "mmintrin.h",
                                     "avxintrin.h",       "avx2intrin.h",     "vk_mem_alloc.h",
                                     "vulkan/vulkan.hpp", "vulkan_funcs.hpp", "vulkan_raii.hpp"};

bool begins_with_any(std::string_view text, Names prefixes) {
  const auto begins_text = [text](const char* prefix) { return text.starts_with(prefix); };
  return std::any_of(prefixes.begin(), prefixes.end(), begins_text);
}

bool contains_any(std::string_view text, Names parts) {
  const auto is_in_text = [text](const char* part) {
    return text.find(part) != std::string_view::npos;
  };
  return std::any_of(parts.begin(), parts.end(), is_in_text);
}

// What lies outside all brackets, up to the qualifiers that follow the parameters.
std::string outside_brackets(std::string_view function) {
  std::string outside;
  int depth = 0;
  for (size_t at = 0; at < function.size(); ++at) {
    const char letter = function[at];
    if (std::string_view("<([{").find(letter) != std::string_view::npos) {
      ++depth;
    } else if (std::string_view(">)]}").find(letter) != std::string_view::npos) {
      depth = std::max(depth - 1, 0);
      if (depth == 0 && function.substr(at).starts_with(") ")) {
        break;
      }
    } else if (depth == 0) {
      outside += letter;
    }
  }
  return outside;
}

}  // namespace

std::string plain_name(std::string_view function) {
  std::string name = outside_brackets(function);
  // GCC names a clone of a C function as in upload.constprop.0.
  for (const char* clone : {".constprop", ".isra", ".part.", ".cold", ".lto_priv", ".llvm."}) {
    name.erase(std::min(name.find(clone), name.size()));
  }
  // Rust's older mangling ends a name with a hash of the whole crate.
  constexpr size_t kRustHashSize = std::string_view("::h0123456789abcdef").size();
  const size_t hash = name.rfind("::h");
  if (hash != std::string::npos && hash + kRustHashSize == name.size() &&
      name.find_first_not_of("0123456789abcdef", hash + 3) == std::string::npos) {
    name.erase(hash);
  }
  name.erase(name.find_last_not_of(' ') + 1);
  // The space in `operator bool` ends no return type.
  const size_t end_of_type = name.rfind(' ', name.find("operator"));
  return end_of_type == std::string::npos ? name : name.substr(end_of_type + 1);
}

bool is_c_runtime(const Frame& frame) {
  return begins_with_any(base_name(frame.module), kRuntimeModules) ||
         begins_with_any(frame.function, kRuntimeFunctions) ||
         base_name(frame.file) == "string_fortified.h";
}

bool is_wrapper(const Frame& frame) {
  return is_c_runtime(frame) || contains_any(frame.file, kWrapperSources) ||
         begins_with_any(lower_case(base_name(frame.module)), kWrapperModules) ||
         begins_with_any(plain_name(frame.function), kWrapperFunctions);
}

std::span<const Frame> own_frames(std::span<const Frame> stack) {
  const auto first = std::find_if_not(stack.begin(), stack.end(), is_wrapper);
  return first == stack.end() ? stack : stack.subspan(first - stack.begin());
}

}  // namespace vkstale

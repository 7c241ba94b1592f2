#include "report/hidden_frames.hpp"

#include <algorithm>
#include <array>

namespace vkstale {
namespace {

// A function of the runtime that calls the program's first one.
bool is_start_up(const Frame& frame) {
  constexpr std::array kOfGoAndWindows{"runtime.main", "runtime.goexit", "__tmainCRTStartup",
                                       "BaseThreadInitThunk"};
  const std::string& name = frame.function;
  return name.starts_with("__libc_start_") ||
         name.find("::__rust_begin_short_backtrace") != std::string::npos ||
         std::count(kOfGoAndWindows.begin(), kOfGoAndWindows.end(), name) != 0;
}

// Without symbols, the C library's start-up code is known only by its place.
bool is_left_of_start_up(const Frame& outermost) {
  return base_name(outermost.module).starts_with("libc.so") ||
         outermost.function.find("core::ops::function::FnOnce") != std::string::npos;
}

// Go and Wine reach the C library through code that changes stacks.
bool is_glue(const Frame& frame) {
  const std::string& name = frame.function;
  return name == "runtime.asmcgocall" || name == "runtime.cgocall" || name.starts_with("_cgo_") ||
         name.find("._Cfunc_") != std::string::npos || name == "__wine_unix_call_dispatcher" ||
         name == "__wine_syscall_dispatcher";
}

}  // namespace

bool is_vulkan_plumbing(std::string_view path) {
  constexpr std::array kBeginnings{"libvulkan.so", "libvulkan_vkstale.so", "libVkLayer_",
                                   "winevulkan.", "vulkan-1.dll"};
  const std::string_view name = base_name(path);
  return std::any_of(kBeginnings.begin(), kBeginnings.end(),
                     [name](const char* beginning) { return name.starts_with(beginning); });
}

void drop_runtime_frames(std::vector<Frame>& frames) {
  if (!std::all_of(frames.begin(), frames.end(), is_glue)) {
    std::erase_if(frames, is_glue);
  }
  // The innermost frame stays, whatever it is: a compiler may have inlined the program into it.
  if (!frames.empty()) {
    frames.erase(std::find_if(frames.begin() + 1, frames.end(), is_start_up), frames.end());
  }
  while (frames.size() > 1 && is_left_of_start_up(frames.back())) {
    frames.pop_back();
  }
}

}  // namespace vkstale

#include "report/symbolizer.hpp"

#include <link.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstring>
#include <filesystem>
#include <future>
#include <map>
#include <optional>
#include <tuple>

#include "base/log.hpp"
#include "report/debug_info.hpp"
#include "report/fork_safe_mutex.hpp"
#include "report/libdw.hpp"

// NOLINTNEXTLINE(bugprone-reserved-identifier): null unless the program has LeakSanitizer.
extern "C" [[gnu::weak, gnu::visibility("default")]] void __lsan_do_leak_check();

namespace vkstale {
namespace {

constexpr const char* kProgramPath = "/proc/self/exe";

// LeakSanitizer can misjudge where libdw's thread-local variables are, and then crashes at exit.
// Under it libdw gets a thread of its own, whose variables are gone by then.
template <typename Work>
void use_libdw(Work work) {
  if (&__lsan_do_leak_check != nullptr) {
    std::async(std::launch::async, work).get();
  } else {
    work();
  }
}

// Where an address lies, as the dynamic linker sees it now.
struct Placement {
  uintptr_t address = 0;
  uint64_t offset = 0;
  std::array<char, PATH_MAX> library{};  // Empty for the program itself.
};

int place_in_module(dl_phdr_info* module, size_t, void* argument) {
  Placement& placement = *static_cast<Placement*>(argument);
  const uint64_t offset = placement.address - module->dlpi_addr;
  for (const auto& segment : std::span(module->dlpi_phdr, module->dlpi_phnum)) {
    if (segment.p_type == PT_LOAD && offset - segment.p_vaddr < segment.p_memsz) {
      placement.offset = offset;
      strncpy(placement.library.data(), module->dlpi_name, placement.library.size() - 1);
      return 1;
    }
  }
  return 0;
}

// The dynamic linker keeps a path as it was given, and the program may have changed its directory
// since. The kernel knows which file it is.
std::string path_of(const Placement& placement) {
  std::string given = placement.library.data();
  if (given.empty() || given.starts_with('/')) {
    return given.empty() ? kProgramPath : given;
  }
  std::error_code error;
  for (const auto& link : std::filesystem::directory_iterator("/proc/self/map_files", error)) {
    const std::string name = link.path().filename();  // BEGIN-END
    const ByteRange mapping{std::stoull(name, nullptr, 16),
                            std::stoull(name.substr(name.find('-') + 1), nullptr, 16)};
    if (mapping.contains(placement.address)) {
      return std::filesystem::read_symlink(link, error);
    }
  }
  return given;
}

// The program or one of its libraries.
class Module {
 public:
  explicit Module(const std::string& path) : path_(path) {
    // These are known by name, which saves reading the largest files.
    const std::string_view name = base_name(path);
    if (name.starts_with("libvulkan.so") || name.starts_with("libvulkan_vkstale.so") ||
        name.starts_with("libVkLayer_")) {
      return;
    }
    use_libdw([&] { open(path); });
  }

  // None in a driver, the loader or a layer.
  const std::vector<Frame>& frames_at(uint64_t offset) {
    std::vector<Frame>& frames = frames_by_offset_[offset];
    if (frames.empty() && debug_info_) {
      use_libdw([&] { frames = debug_info_->frames_at(offset); });
      for (Frame& frame : frames) {
        frame.module = path_;
        frame.module_offset = offset;
      }
    }
    return frames;
  }

 private:
  void open(const std::string& path) {
    if (path == kProgramPath) {
      std::error_code error;
      path_ = std::filesystem::read_symlink(path, error);
      // The link still opens a program that was deleted or rebuilt while it ran.
      debug_info_.emplace(std::filesystem::exists(path_, error) ? path_ : path);
      return;
    }
    debug_info_.emplace(path);
    if (debug_info_->defines("vkNegotiateLoaderLayerInterfaceVersion") ||
        debug_info_->defines("vk_icdGetInstanceProcAddr")) {
      debug_info_.reset();
    }
  }

  std::string path_;
  std::optional<DebugInfo> debug_info_;
  std::map<uint64_t, std::vector<Frame>> frames_by_offset_;
};

Module& module_at(const Placement& placement) {
  // A plug-in may be rebuilt and loaded again under its old name, so the file is part of the key.
  using Key = std::tuple<std::string, ino_t, time_t>;
  // Never destroyed: a program may call Vulkan from its own static destructors.
  static auto& modules = *new std::map<Key, Module>;
  const std::string path = path_of(placement);
  struct stat file {};
  stat(path.c_str(), &file);
  return modules.try_emplace({path, file.st_ino, file.st_mtime}, path).first->second;
}

// What comes before main(), or before a thread's own function, says nothing about a bug.
void drop_start_up_frames(std::vector<Frame>& frames) {
  const auto start = std::find_if(frames.begin(), frames.end(), [](const Frame& frame) {
    return frame.function.starts_with("__libc_start_");
  });
  frames.erase(start, frames.end());
  while (frames.size() > 1 && base_name(frames.back().module).starts_with("libc.so")) {
    frames.pop_back();
  }
}

}  // namespace

std::vector<Frame> symbolize(const Stack& stack) {
  if (libdw() == nullptr) {
    log_line_once("stacks show no names, since libdw.so.1 is not installed (Debian: libdw1)");
  }
  const std::lock_guard lock(fork_safe_mutex<Module>());
  std::vector<Frame> frames;
  for (const uintptr_t address : stack.addresses()) {
    Placement placement{address};
    if (dl_iterate_phdr(place_in_module, &placement) == 0) {
      frames.push_back({.module_offset = address});  // Code that was made at run time.
      continue;
    }
    const std::vector<Frame>& named = module_at(placement).frames_at(placement.offset);
    frames.insert(frames.end(), named.begin(), named.end());
  }
  drop_start_up_frames(frames);
  return frames;
}

void prepare_symbolizer() {
  libdw();
  fork_safe_mutex<Module>();
}

uint64_t unload_count() {
  // A child that was forked during dl_iterate_phdr() would find its lock held for ever.
  const std::lock_guard lock(fork_safe_mutex<Module>());
  uint64_t count = 0;
  const auto read_count = [](dl_phdr_info* module, size_t, void* result) {
    *static_cast<uint64_t*>(result) = module->dlpi_subs;
    return 1;
  };
  dl_iterate_phdr(read_count, &count);
  return count;
}

}  // namespace vkstale

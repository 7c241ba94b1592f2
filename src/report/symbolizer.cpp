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

#include "base/engine_libraries.hpp"
#include "base/log.hpp"
#include "report/debug_info.hpp"
#include "report/fork_safe_mutex.hpp"
#include "report/hidden_frames.hpp"
#include "report/libdw.hpp"
#include "report/pe_symbols.hpp"
#include "report/perf_map.hpp"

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
  bool is_in_engine = false;
  std::array<char, PATH_MAX> library{};  // Empty for the program itself.
};

bool module_holds(const dl_phdr_info& module, uintptr_t address) {
  const uint64_t offset = address - module.dlpi_addr;
  const auto holds_offset = [offset](const ElfW(Phdr) & segment) {
    return segment.p_type == PT_LOAD && offset - segment.p_vaddr < segment.p_memsz;
  };
  return std::any_of(module.dlpi_phdr, module.dlpi_phdr + module.dlpi_phnum, holds_offset);
}

int place_in_module(dl_phdr_info* module, size_t, void* argument) {
  Placement& placement = *static_cast<Placement*>(argument);
  if (!module_holds(*module, placement.address)) {
    return 0;
  }
  placement.offset = placement.address - module->dlpi_addr;
  strncpy(placement.library.data(), module->dlpi_name, placement.library.size() - 1);
  for (const std::atomic<const void*>& engine : engine_libraries) {
    placement.is_in_engine |= module_holds(*module, reinterpret_cast<uintptr_t>(engine.load()));
  }
  return 1;
}

// Empty if no file is mapped there.
std::string file_mapped_at(uintptr_t address) {
  std::error_code error;
  for (const auto& link : std::filesystem::directory_iterator("/proc/self/map_files", error)) {
    const std::string name = link.path().filename();  // BEGIN-END
    const ByteRange mapping{std::stoull(name, nullptr, 16),
                            std::stoull(name.substr(name.find('-') + 1), nullptr, 16)};
    if (mapping.contains(address)) {
      return std::filesystem::read_symlink(link, error);
    }
  }
  return {};
}

// The dynamic linker keeps a path as it was given, and the program may have changed its directory
// since. The kernel knows which file it is.
std::string path_of(const Placement& placement) {
  std::string given = placement.library.data();
  if (given.empty() || given.starts_with('/')) {
    return given.empty() ? kProgramPath : given;
  }
  const std::string mapped = file_mapped_at(placement.address);
  return mapped.empty() ? given : mapped;
}

// The program or one of its libraries.
class Module {
 public:
  explicit Module(const std::string& path) : path_(path) {
    if (!is_vulkan_plumbing(path)) {
      use_libdw([&] { open(path); });
    }
  }

  // None in this driver, the loader or a layer.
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
    if (debug_info_->defines("vkNegotiateLoaderLayerInterfaceVersion")) {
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

// A frame in a Windows module. The offset counts from the image's base, and is known as an RVA.
std::optional<Frame> pe_frame_at(uintptr_t address) {
  SafeMemory memory;
  const std::optional<unwind::PeImage> image = unwind::find_pe_image(address, memory);
  if (!image) {
    return std::nullopt;
  }
  Frame frame{.module = file_mapped_at(image->addresses.begin),
              .module_offset = address - image->addresses.begin};
  frame.function = pe_function_name(*image, frame.module, address);
  if (frame.module.empty()) {
    frame.module = pe_exported_module_name(*image);
  }
  return frame;
}

// Appends nothing for a frame that is hidden. False if the address is in no module.
bool append_frames_in_module(uintptr_t address, std::vector<Frame>& frames) {
  Placement placement{address};
  if (dl_iterate_phdr(place_in_module, &placement) != 0) {
    if (!placement.is_in_engine) {
      const std::vector<Frame>& named = module_at(placement).frames_at(placement.offset);
      frames.insert(frames.end(), named.begin(), named.end());
    }
    return true;
  }
  const std::optional<Frame> frame = pe_frame_at(address);
  if (frame && !is_vulkan_plumbing(frame->module)) {
    frames.push_back(*frame);
  }
  return frame.has_value();
}

}  // namespace

std::vector<Frame> symbolize(const Stack& stack) {
  if (libdw() == nullptr) {
    log_line_once("stacks show no names, since libdw.so.1 is not installed (Debian: libdw1)");
  }
  const std::lock_guard lock(fork_safe_mutex<Module>());
  std::vector<Frame> frames;
  std::optional<std::map<uintptr_t, Frame>> jit_frames;
  for (const uintptr_t address : stack.addresses()) {
    if (append_frames_in_module(address, frames)) {
      continue;
    }
    if (!jit_frames) {
      jit_frames = find_in_perf_map(stack.addresses());
    }
    const auto named = jit_frames->find(address);
    frames.push_back(named != jit_frames->end() ? named->second : Frame{.module_offset = address});
  }
  drop_runtime_frames(frames);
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

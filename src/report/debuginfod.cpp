#include "report/debuginfod.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <chrono>
#include <cstdlib>
#include <optional>

#include "base/log.hpp"

namespace vkstale {
namespace {

using DownloadClock = std::chrono::steady_clock;

// The program waits meanwhile, and a thread that faulted waits only ten seconds for its report.
constexpr std::chrono::seconds kDownloadBudget(4);

DownloadClock::duration download_time_left = kDownloadBudget;
DownloadClock::time_point download_deadline;

// libdebuginfod brings curl and TLS along, so it is loaded only if it is wanted.
struct Libdebuginfod {
  void* (*begin)();
  void (*set_progress_function)(void* client, int (*wants_to_stop)(void*, long, long));
  int (*find_debuginfo)(void* client, const unsigned char* id, int id_size, char** path);
  void (*end)(void* client);
};

std::optional<Libdebuginfod> load_libdebuginfod() {
  void* library = dlopen("libdebuginfod.so.1", RTLD_NOW | RTLD_LOCAL);
  const auto find = [library]<typename Function>(const char* name, Function& function) {
    function = reinterpret_cast<Function>(dlsym(library, name));
    return function != nullptr;
  };
  Libdebuginfod functions{};
  if (library != nullptr && find("debuginfod_begin", functions.begin) &&
      find("debuginfod_set_progressfn", functions.set_progress_function) &&
      find("debuginfod_find_debuginfo", functions.find_debuginfo) &&
      find("debuginfod_end", functions.end)) {
    return functions;
  }
  log_line("DEBUGINFOD_URLS is ignored, since libdebuginfod.so.1 is not installed");
  return std::nullopt;
}

// The library asks about once a second.
int is_past_download_deadline(void*, long, long) {
  return DownloadClock::now() >= download_deadline ? 1 : 0;
}

}  // namespace

FileDescriptor fetch_from_debuginfod(std::span<const unsigned char> build_id,
                                     std::string_view module) {
  const char* servers = secure_getenv("DEBUGINFOD_URLS");
  if (servers == nullptr || *servers == '\0' || build_id.empty() ||
      download_time_left.count() <= 0) {
    return {};
  }
  static const std::optional<Libdebuginfod> library = load_libdebuginfod();
  void* client = library ? library->begin() : nullptr;
  if (client == nullptr) {
    return {};
  }
  download_deadline = DownloadClock::now() + download_time_left;
  library->set_progress_function(client, is_past_download_deadline);
  const int size = static_cast<int>(build_id.size());
  FileDescriptor file(library->find_debuginfo(client, build_id.data(), size, nullptr));
  library->end(client);
  download_time_left = download_deadline - DownloadClock::now();

  if (file) {
    fcntl(file.get(), F_SETFD, FD_CLOEXEC);
  } else if (download_time_left.count() <= 0) {
    log_line(fmt::format(
        "stopped asking debuginfod after {} seconds. To fetch the file beforehand, run: "
        "debuginfod-find debuginfo {:02x}  # {}",
        kDownloadBudget.count(), fmt::join(build_id, ""), module));
  }
  return file;
}

}  // namespace vkstale

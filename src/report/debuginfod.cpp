#include "report/debuginfod.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <future>
#include <optional>
#include <thread>
#include <vector>

#include "base/log.hpp"

namespace vkstale {
namespace {

using DownloadClock = std::chrono::steady_clock;

// The program waits meanwhile, and a thread that faulted waits only ten seconds for its report.
constexpr std::chrono::seconds kDownloadBudget(4);

DownloadClock::duration download_time_left = kDownloadBudget;
std::atomic<bool> has_given_up_downloads;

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

FileDescriptor download(const Libdebuginfod& library, const std::vector<unsigned char>& build_id) {
  void* client = library.begin();
  if (client == nullptr) {
    return {};
  }
  library.set_progress_function(client,
                                [](void*, long, long) { return int{has_given_up_downloads}; });
  const int size = static_cast<int>(build_id.size());
  FileDescriptor file(library.find_debuginfo(client, build_id.data(), size, nullptr));
  if (file) {
    fcntl(file.get(), F_SETFD, FD_CLOEXEC);
  }
  library.end(client);
  return file;
}

// The library can be stopped only once bytes arrive, so it gets a thread that we need not wait for.
// That thread takes none of the program's signals. Gives an empty future if it cannot be started.
std::future<FileDescriptor> start_download(const Libdebuginfod& library,
                                           std::span<const unsigned char> build_id) {
  std::packaged_task task(download);
  std::future<FileDescriptor> result = task.get_future();
  std::vector<unsigned char> own_id(build_id.begin(), build_id.end());
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  try {
    std::thread(std::move(task), library, std::move(own_id)).detach();
  } catch (const std::exception&) {
    result = {};
  }
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return result;
}

}  // namespace

FileDescriptor fetch_from_debuginfod(std::span<const unsigned char> build_id,
                                     std::string_view module) {
  const char* servers = secure_getenv("DEBUGINFOD_URLS");
  if (servers == nullptr || *servers == '\0' || build_id.empty() || has_given_up_downloads) {
    return {};
  }
  static const std::optional<Libdebuginfod> library = load_libdebuginfod();
  if (!library) {
    return {};
  }
  const DownloadClock::time_point deadline = DownloadClock::now() + download_time_left;
  std::future<FileDescriptor> file = start_download(*library, build_id);
  if (!file.valid()) {
    return {};
  }
  if (file.wait_until(deadline) == std::future_status::ready) {
    download_time_left = deadline - DownloadClock::now();
    return file.get();
  }
  has_given_up_downloads = true;
  log_line(
      fmt::format("stopped asking debuginfod after {} seconds. To fetch the file beforehand, run: "
                  "debuginfod-find debuginfo {:02x}  # {}",
                  kDownloadBudget.count(), fmt::join(build_id, ""), module));
  return {};
}

}  // namespace vkstale

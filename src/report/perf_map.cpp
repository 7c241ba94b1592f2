#include "report/perf_map.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <ctime>
#include <fstream>
#include <optional>
#include <sstream>

#include "base/file_descriptor.hpp"

namespace vkstale {
namespace {

constexpr off_t kMostPerfMapBytes = 64 << 20;
constexpr size_t kLongestJitName = 500;

// In seconds since the epoch, rounded down.
time_t process_start_time() {
  constexpr int kFieldsBetweenNameAndStart = 19;
  std::string status;
  std::getline(std::ifstream("/proc/self/stat"), status, '\0');
  std::istringstream fields(status.substr(status.rfind(')') + 1));
  std::string skipped;
  for (int field = 0; field < kFieldsBetweenNameAndStart; ++field) {
    fields >> skipped;
  }
  time_t ticks_since_boot = 0;
  fields >> ticks_since_boot;
  timespec uptime{};
  clock_gettime(CLOCK_BOOTTIME, &uptime);
  return time(nullptr) - (uptime.tv_sec + 1) + ticks_since_boot / sysconf(_SC_CLK_TCK) - 1;
}

// Of a very long file only the newest lines are read.
std::string read_perf_map() {
  const std::string path = fmt::format("/tmp/perf-{}.map", getpid());
  const FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK));
  struct stat status {};
  if (!file || fstat(file.get(), &status) != 0 || !S_ISREG(status.st_mode) ||
      status.st_uid != geteuid() || status.st_mtime < process_start_time()) {
    return {};
  }
  const off_t start = std::max<off_t>(status.st_size - kMostPerfMapBytes, 0);
  std::string text(status.st_size - start, '\0');
  text.resize(std::max<ssize_t>(pread(file.get(), text.data(), text.size(), start), 0));
  if (start > 0) {
    text.erase(0, text.find('\n'));
  }
  return text;
}

// Takes a hexadecimal number and the space after it off the front of `line`.
std::optional<uint64_t> take_hex_field(std::string_view& line) {
  if (line.starts_with("0x")) {
    line.remove_prefix(2);
  }
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(line.data(), line.data() + line.size(), number, 16);
  line.remove_prefix(end - line.data());
  if (error != std::errc() || !line.starts_with(' ')) {
    return std::nullopt;
  }
  line.remove_prefix(1);
  return number;
}

// A line is START SIZE NAME. A later line wins, since code may replace other code.
void apply_perf_line(std::string_view line, std::span<const uintptr_t> addresses,
                     std::map<uintptr_t, Frame>& frames) {
  const std::optional<uint64_t> start = take_hex_field(line);
  const std::optional<uint64_t> size = take_hex_field(line);
  if (!start || !size) {
    return;
  }
  for (const uintptr_t address : addresses) {
    if (address >= *start && address - *start < *size) {
      // An offset in the function is the same in the next run, which an address is not.
      frames[address] = {.function = std::string(line.substr(0, kLongestJitName)),
                         .module = "[jit]",
                         .module_offset = address - *start};
    }
  }
}

}  // namespace

std::map<uintptr_t, Frame> find_in_perf_map(std::span<const uintptr_t> addresses) {
  std::map<uintptr_t, Frame> frames;
  const std::string text = read_perf_map();
  // A last line that has no end is still being written.
  size_t start = 0;
  for (size_t end = text.find('\n'); end != std::string::npos; end = text.find('\n', start)) {
    apply_perf_line(std::string_view(text).substr(start, end - start), addresses, frames);
    start = end + 1;
  }
  return frames;
}

}  // namespace vkstale

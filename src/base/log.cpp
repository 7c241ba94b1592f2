#include "base/log.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <mutex>
#include <set>
#include <string>

#include "base/printable.hpp"

namespace vkstale {

bool write_all(int fd, std::string_view text) {
  while (!text.empty()) {
    const ssize_t written = write(fd, text.data(), text.size());
    if (written < 0 && errno != EINTR) {
      return false;
    }
    text.remove_prefix(written < 0 ? 0 : static_cast<size_t>(written));
  }
  return true;
}

void log_line(std::string_view message) {
  write_all(STDERR_FILENO, fmt::format("vkstale: {}\n", printable_lines(message)));
}

void log_line_once(std::string_view message) {
  static std::mutex mutex;
  // Never destroyed: a program may call Vulkan from its own static destructors.
  static auto& printed = *new std::set<std::string, std::less<>>;
  const std::lock_guard lock(mutex);
  if (printed.emplace(message).second) {
    log_line(message);
  }
}

}  // namespace vkstale

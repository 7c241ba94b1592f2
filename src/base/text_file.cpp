#include "base/text_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <array>
#include <cerrno>
#include <system_error>

#include "base/error.hpp"
#include "base/file_descriptor.hpp"

namespace vkstale {
namespace {

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

[[noreturn]] void refuse_by_errno(const std::string& path) {
  const std::string reason = std::generic_category().message(errno);
  throw InputError(fmt::format("{}: cannot be read: {}", path, reason));
}

}  // namespace

std::string read_text_file(const std::string& path, size_t max_bytes) {
  const FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) {
    refuse_by_errno(path);
  }
  std::string text;
  std::array<char, 4096> block;
  while (const ssize_t count = read(file.get(), block.data(), block.size())) {
    if (count > 0) {
      text.append(block.data(), static_cast<size_t>(count));
    } else if (errno != EINTR) {
      refuse_by_errno(path);
    }
    if (text.size() > max_bytes) {
      throw InputError(fmt::format("{}: longer than the limit of {} KiB", path, max_bytes / 1024));
    }
  }
  if (text.find('\0') != std::string::npos) {
    throw InputError(fmt::format("{}: has zero bytes, as UTF-16 does; save it as UTF-8", path));
  }
  if (text.starts_with(kByteOrderMark)) {
    text.erase(0, kByteOrderMark.size());
  }
  return text;
}

}  // namespace vkstale

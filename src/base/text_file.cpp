#include "base/text_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <array>
#include <bit>
#include <cerrno>
#include <cstdint>
#include <optional>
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

void append_utf8(std::string& text, char32_t code) {
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  constexpr std::array<char32_t, 4> kLeadMarks{0, 0xc0, 0xe0, 0xf0};
  unsigned trailing = code < 0x800 ? 1 : (code < 0x10000 ? 2 : 3);
  text += static_cast<char>(kLeadMarks[trailing] | code >> (6 * trailing));
  while (trailing-- > 0) {
    text += static_cast<char>(0x80U | (code >> (6 * trailing) & 0x3fU));
  }
}

// Not iconv, whose UTF-16 is a module that small containers lack.
std::string utf8_from_utf16(std::string_view bytes, std::endian order) {
  const auto unit_at = [&](size_t at) -> char32_t {
    const auto first = static_cast<uint8_t>(bytes[at]);
    const auto second = static_cast<uint8_t>(bytes[at + 1]);
    return order == std::endian::little ? second << 8U | first : first << 8U | second;
  };
  std::string text;
  for (size_t at = 0; at + 1 < bytes.size(); at += 2) {
    char32_t code = unit_at(at);
    const bool begins_pair = (code & 0xfc00U) == 0xd800;
    if (begins_pair && at + 3 < bytes.size() && (unit_at(at + 2) & 0xfc00U) == 0xdc00) {
      at += 2;
      code = 0x10000 + ((code & 0x3ffU) << 10U | (unit_at(at) & 0x3ffU));
    }
    append_utf8(text, code);
  }
  return text;
}

// Without a byte-order mark, UTF-16 shows by the zero in each of its first two characters.
std::optional<std::endian> utf16_order(std::string_view bytes) {
  const auto has_zeros_from = [bytes](size_t first) {
    return bytes.size() >= 4 && bytes[first] == '\0' && bytes[first + 2] == '\0';
  };
  if (bytes.starts_with("\xFF\xFE") || has_zeros_from(1)) {
    return std::endian::little;
  }
  if (bytes.starts_with("\xFE\xFF") || has_zeros_from(0)) {
    return std::endian::big;
  }
  return std::nullopt;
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
  if (const std::optional<std::endian> order = utf16_order(text)) {
    text = utf8_from_utf16(text, *order);
  }
  if (text.find('\0') != std::string::npos) {
    throw InputError(fmt::format("{}: is not text in UTF-8 or UTF-16: it has zero bytes", path));
  }
  if (text.starts_with(kByteOrderMark)) {
    text.erase(0, kByteOrderMark.size());
  }
  return text;
}

}  // namespace vkstale

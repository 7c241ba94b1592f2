// Reads the numbers of a binary format in turn. Past the end it gives zeros, and remembers that.
#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>

namespace vkstale {

class ByteReader {
 public:
  ByteReader() = default;
  explicit ByteReader(std::span<const std::byte> bytes) : bytes_(bytes) {}

  bool at_end() const { return bytes_.empty(); }
  bool has_overrun() const { return has_overrun_; }
  const std::byte* position() const { return bytes_.data(); }

  // A reader of the next `size` bytes, which this one skips.
  ByteReader take(uint64_t size) {
    if (size > bytes_.size()) {
      bytes_ = {};
      has_overrun_ = true;
      return *this;
    }
    const ByteReader part(bytes_.first(size));
    bytes_ = bytes_.subspan(size);
    return part;
  }

  // A reader that is `offset` bytes ahead of this one.
  ByteReader at(uint64_t offset) const {
    ByteReader rest = *this;
    rest.take(offset);
    return rest;
  }

  template <typename T>
  T read() {
    T value{};
    if (const ByteReader part = take(sizeof value); !part.at_end()) {
      std::memcpy(&value, part.position(), sizeof value);
    }
    return value;
  }

  uint64_t read_uleb128() { return read_leb128(false); }
  int64_t read_sleb128() { return static_cast<int64_t>(read_leb128(true)); }

  // Text that ends with a zero byte, or with the bytes.
  std::string_view read_string() {
    if (at_end()) {
      return {};
    }
    const auto* text = reinterpret_cast<const char*>(bytes_.data());
    const size_t size = strnlen(text, bytes_.size());
    take(size + 1);
    return {text, size};
  }

 private:
  uint64_t read_leb128(bool is_signed) {
    uint64_t value = 0;
    unsigned shift = 0;
    uint8_t byte = 0;
    do {
      byte = read<uint8_t>();
      value |= uint64_t{byte & 0x7fU} << shift;
      shift += 7;
    } while ((byte & 0x80) != 0 && shift < 64);
    const bool is_negative = is_signed && (byte & 0x40) != 0 && shift < 64;
    return is_negative ? value | ~uint64_t{0} << shift : value;
  }

  std::span<const std::byte> bytes_;
  bool has_overrun_ = false;
};

}  // namespace vkstale

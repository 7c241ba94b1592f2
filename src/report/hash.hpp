#pragma once

#include <cstdint>
#include <string_view>

namespace vkstale {

// FNV-1a. Unlike std::hash it is the same in every build, as a fingerprint in a report must be.
class Hash {
 public:
  void add(uint64_t number) {
    for (int shift = 0; shift < 64; shift += 8) {
      add_byte(static_cast<uint8_t>(number >> shift));
    }
  }

  void add(std::string_view text) {
    add(text.size());
    for (const char byte : text) {
      add_byte(static_cast<uint8_t>(byte));
    }
  }

  uint64_t value() const { return value_; }

 private:
  void add_byte(uint8_t byte) { value_ = (value_ ^ byte) * 0x100000001b3; }

  uint64_t value_ = 0xcbf29ce484222325;
};

}  // namespace vkstale

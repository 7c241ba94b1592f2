// Reads this process's memory at addresses that may be garbage, without ever faulting. Safe in a
// signal handler, but it changes errno. One object serves one stack walk.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>

#include "base/mapping.hpp"
#include "base/range.hpp"

namespace vkstale {

// Whether the dynamic linker has loaded something there. Takes no lock.
bool is_in_elf_module(uintptr_t address);

// The walked stack and the modules stay as they are, so the kernel is asked once whether such a
// page can be read. Anything else might be mapped memory that another thread is about to guard, so
// the kernel copies it, which takes ten times as long.
class SafeMemory {
 public:
  // Tells where the frame that the walk has reached begins.
  void move_to_frame(uintptr_t stack_pointer);

  // Tells of a module that the dynamic linker does not know.
  void move_to_image(ByteRange addresses) { image_ = addresses; }

  // Tells of bytes that are certainly readable, in place of any earlier ones. That saves asking.
  void assume_readable(ByteRange addresses) { certain_ = addresses; }

  // Whether `address` is on the stack, in the current frame or not far above it.
  bool is_near_frame(uintptr_t address) const { return stack_.contains(address); }

  // Gives the number of bytes that could be read, from the first on.
  size_t read_some(uintptr_t address, std::span<std::byte> bytes);

  template <typename T>
  std::optional<T> read(uintptr_t address) {
    T value{};
    if (read_some(address, std::as_writable_bytes(std::span(&value, 1))) != sizeof value) {
      return std::nullopt;
    }
    return value;
  }

  // A pointer of 4 or 8 bytes. Nearly all of a walk's reads are these.
  [[gnu::no_sanitize_address, gnu::no_sanitize_thread]] std::optional<uintptr_t> read_word(
      uintptr_t address, size_t size = sizeof(uintptr_t)) {
    if (size == sizeof(uint32_t)) {
      return read<uint32_t>(address);
    }
    if (address % sizeof(uintptr_t) == 0 && certain_.contains(address)) {
      return *reinterpret_cast<const uintptr_t*>(address);
    }
    return read<uintptr_t>(address);
  }

 private:
  static constexpr size_t kBlockSize = 256;
  static constexpr uintptr_t kNowhere = 1;  // No page and no block begins there.

  // Where the bytes of the aligned block at `address` are to be had, or null.
  const std::byte* find_block(uintptr_t address);

  ByteRange certain_;
  ByteRange stack_;
  ByteRange image_;
  uintptr_t readable_page_ = kNowhere;
  uintptr_t copied_block_ = kNowhere;
  std::array<std::byte, kBlockSize> copy_;
};

}  // namespace vkstale

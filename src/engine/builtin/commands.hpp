// What a command buffer holds. Recording has checked every bound, so running cannot fail.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <variant>

namespace vkstale::builtin {

class Monitor;

// One end of a copy.
struct Window {
  std::byte* start;
  uint64_t row_pitch = 0;
  uint64_t slice_pitch = 0;
};

// Every kind of copy, and vkCmdUpdateBuffer.
struct Copy {
  Window source;
  Window target;
  uint64_t row_bytes;
  uint64_t rows = 1;
  uint64_t slices = 1;

  void run() const;
};

struct Fill {
  std::byte* target;
  uint64_t bytes;
  uint32_t word;

  void run() const;
};

struct WriteTimestamp {
  Monitor* monitor;
  std::optional<uint64_t>* query;

  void run() const;
};

using Command = std::variant<Copy, Fill, WriteTimestamp>;

}  // namespace vkstale::builtin

#include "engine/builtin/commands.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstring>

#include "engine/builtin/monitor.hpp"

namespace vkstale::builtin {
namespace {

std::byte* row_of(const Window& window, uint64_t slice, uint64_t row) {
  return window.start + slice * window.slice_pitch + row * window.row_pitch;
}

}  // namespace

void Copy::run() const {
  const bool rows_touch = source.row_pitch == row_bytes && target.row_pitch == row_bytes;
  const uint64_t rows_at_once = rows_touch ? rows : 1;
  for (uint64_t slice = 0; slice < slices; ++slice) {
    for (uint64_t row = 0; row < rows; row += rows_at_once) {
      // Not memcpy: a wrong program's regions may overlap.
      std::memmove(row_of(target, slice, row), row_of(source, slice, row),
                   rows_at_once * row_bytes);
    }
  }
}

void Fill::run() const {
  // Copying from the part already filled would count as a device read of the target.
  std::array<uint32_t, 256> pattern;
  pattern.fill(word);
  for (uint64_t done = 0; done < bytes; done += sizeof(pattern)) {
    std::memcpy(target + done, pattern.data(), std::min<uint64_t>(sizeof(pattern), bytes - done));
  }
}

void WriteTimestamp::run() const {
  const std::chrono::nanoseconds now = std::chrono::steady_clock::now().time_since_epoch();
  monitor->change([&] { *query = now.count(); });
}

}  // namespace vkstale::builtin

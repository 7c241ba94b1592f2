#pragma once

#include "report/finding.hpp"

namespace vkstale::test {

// A finding with every part, and with `name` for its memory and its buffer.
inline Finding sample_finding(const std::string& name = "staging") {
  const Frame main{"main", "/src/main.cpp", 40, "/build/app", 0x1300};
  return {
      .kind = FindingKind::kMissingInvalidate,
      .message = "The host read a stale word.",
      .range = {128, 132},
      .memory =
          MemorySnapshot{.id = 3,
                         .name = name,
                         .size = 1000,
                         .type_index = 1,
                         .atom_size = 64,
                         .dirty = {{0, 1}, {4, 5}},
                         .stale = {{2, 5}},
                         .resources = {{"buffer", name, {128, 512}}, {"image", "", {512, 768}}},
                         .allocated_at = {main}},
      .culprit = "read",
      .stack = {{"memcpy", "", 0, "/lib/libc.so.6", 0x9000},
                {"app::download(int)", "/src/io/download.cpp", 12, "/build/libio.so", 0x1234},
                main},
      .near_miss = "An invalidate ended 64 bytes too early.",
      .fix = "vkInvalidateMappedMemoryRanges, offset 128, size 64",
      .process = "app --fast",
      .pid = 77,
  };
}

// A write to coherent memory that raced with a submit.
inline Finding sample_race() {
  Finding race = sample_finding("uniforms");
  race.kind = FindingKind::kWriteInFlight;
  race.culprit = "write";
  race.submitted_at = {{"app::draw()", "/src/draw.cpp", 90, "/build/app", 0x2000}};
  race.memory->is_coherent = true;
  race.memory->dirty = race.memory->stale = {};
  return race;
}

inline Frame at(const std::string& function, uint32_t line) {
  return {function, "/src/app.cpp", line, "/build/app", 0x1000 + line};
}

// A missing flush in draw(), which makes its buffers and submits its work through helpers.
inline Finding unflushed_write(uint32_t line_of_write, uint32_t line_of_creation) {
  return {.kind = FindingKind::kMissingFlush,
          .memory = MemorySnapshot{.allocated_at = {at("grow_pool", 3)}},
          .culprit = "write",
          .stack = {at("draw", line_of_write), at("main", 90)},
          .submitted_at = {at("submit", 7), at("draw", 30), at("main", 90)},
          .created_at = {at("make", 5), at("draw", line_of_creation), at("main", 90)}};
}

// A stale read in download(), which makes a staging buffer each time that main() calls it.
inline Finding stale_download(uint32_t line_of_call) {
  const Frame caller = at("main", line_of_call);
  return {.kind = FindingKind::kMissingInvalidate,
          .memory = MemorySnapshot{.allocated_at = {at("download", 801), caller}},
          .culprit = "read",
          .stack = {at("download", 805), caller},
          .created_at = {at("download", 800), caller}};
}

}  // namespace vkstale::test

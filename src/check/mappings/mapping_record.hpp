// What is kept of an isolated mapping and of its memory, also after both have ended.
#pragma once

#include <memory>
#include <vector>

#include "check/findings.hpp"
#include "check/mappings/margins.hpp"
#include "watch/forbidden_range.hpp"

namespace vkstale {

struct MappingRecord;

// All the mappings of one allocation share it. The MappingRegistry's lock covers it.
struct MemoryRecord {
  Findings* findings;                    // Null once the device is destroyed.
  CheckedAllocation* live;               // Null once the memory is freed.
  std::vector<MappingRecord*> reopened;  // Mappings that have ended, and show the memory again.
  MappingRecord* last_unmapped = nullptr;

  // What a report needs once the memory is freed.
  MemorySnapshot last_seen;
  Stack allocated_at;
  Stack created_at;
  Stack freed_at;
};

struct MappingRecord {
  MappingRecord(ByteRange bytes, std::shared_ptr<MemoryRecord> of_memory, const Stack& map)
      : range(bytes), memory(std::move(of_memory)), mapped_at(map) {}

  IsolatedRange range;
  std::optional<ForbiddenRange> forbidden;  // Only under `watch`.
  std::optional<Margins> margins;           // Only while it is mapped, and `bounds` is checked.
  std::shared_ptr<MemoryRecord> memory;
  Stack mapped_at;
  Stack unmapped_at;  // Empty if the memory was freed while it was mapped.
  bool is_mapped = true;
  bool was_misused = false;  // An access has met a forbidden page.
  // A write that reached a red zone has been reported, and has probably crossed a margin first.
  std::atomic<bool> has_overrun = false;
};

}  // namespace vkstale

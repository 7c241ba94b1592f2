#include "check/mappings/mapping_findings.hpp"

#include <fmt/core.h>

#include "check/evidence.hpp"
#include "report/reporter.hpp"
#include "vk/error.hpp"

namespace vkstale {
namespace {

std::string_view past_tense(bool writes) {
  return writes ? "wrote" : "read";
}

std::string_view culprit_name(bool writes) {
  return writes ? "write" : "read";
}

// Those that lie before the allocation's first byte are left out.
ByteRange bytes_at(const IsolatedRange& range, ByteRange addresses) {
  const uintptr_t origin = address_of(range.origin());
  return {std::max(addresses.begin, origin) - origin, std::max(addresses.end, origin) - origin};
}

// `index` counts from the pointer that the map returned.
void explain_overrun(Finding& finding, ByteRange mapped, int64_t index, bool writes) {
  const auto size = static_cast<int64_t>(mapped.size());
  finding.message = fmt::format(
      "The host {} {} a mapping of {} bytes, at byte {} from its pointer.", past_tense(writes),
      index < 0 ? "before the start of" : "past the end of", size, index);
  finding.fix = fmt::format(
      "Keep to the range that was mapped (offset {}, size {}), or allocate and map more.",
      mapped.begin, mapped.size());
  if (mapped.begin != 0 && index >= size && mapped.contains(index)) {
    finding.fix = fmt::format(
        "The pointer that vkMapMemory returns is already at the map's offset ({}). Do not add the "
        "offset again.",
        mapped.begin);
  }
}

Findings::Case overrun_case(const MappingRecord& mapping, ByteRange bytes) {
  const ByteRange mapped = mapping.range.bytes();
  const uint64_t nearest = std::clamp(bytes.begin, mapped.begin, mapped.end - 1);
  return {.kind = FindingKind::kOutOfBounds,
          .memory = mapping.memory->live,
          .bytes = bytes,
          .mapped_at = mapping.mapped_at,
          .resource_bytes = ByteRange::sized(nearest, 1)};
}

void report_overrun(MappingRecord& mapping, ByteRange addresses, bool writes, const Stack& stack) {
  const ByteRange mapped = mapping.range.bytes();
  const uintptr_t pointer = address_of(mapping.range.origin()) + mapped.begin;
  if (addresses.begin >= pointer) {
    addresses.begin = std::max(addresses.begin, pointer + mapped.size());
  }
  Findings::Case bug = overrun_case(mapping, bytes_at(mapping.range, addresses));
  bug.culprit = culprit_name(writes);
  bug.stack = stack;
  mapping.has_overrun = mapping.has_overrun || writes;
  mapping.memory->findings->report(bug, [&](Finding& finding) {
    explain_overrun(finding, mapped, static_cast<int64_t>(addresses.begin - pointer), writes);
  });
}

void report_written_margin(MappingRecord& mapping, ByteRange written, std::string_view call,
                           const Stack& call_stack) {
  const ByteRange mapped = mapping.range.bytes();
  Findings::Case bug = overrun_case(mapping, written);
  bug.culprit = call;
  bug.stack = call_stack;
  mapping.memory->findings->report_write(bug, [&](Finding& finding) {
    explain_overrun(finding, mapped, static_cast<int64_t>(written.begin - mapped.begin), true);
  });
  mapping.memory->live->writes.forget(written);
}

void report_use_after_unmap(MappingRecord& mapping, ByteRange bytes, bool writes,
                            const Stack& stack) {
  CheckedAllocation& memory = *mapping.memory->live;
  const Findings::Case bug{.kind = FindingKind::kUseAfterUnmap,
                           .memory = &memory,
                           .bytes = bytes,
                           .culprit = culprit_name(writes),
                           .stack = stack,
                           .mapped_at = mapping.mapped_at,
                           .unmapped_at = mapping.unmapped_at};
  mapping.memory->findings->report(bug, [&](Finding& finding) {
    finding.message =
        fmt::format("The host {} through a pointer that had been unmapped.", past_tense(writes));
    finding.fix =
        "Unmap only after the last access. After another map, use the pointer which that one "
        "returned: it need not be the same.";
  });
}

void report_use_after_free(MappingRecord& mapping, ByteRange bytes, bool writes,
                           const Stack& stack) {
  const MemoryRecord& memory = *mapping.memory;
  const auto describe = [&](Finding& finding) {
    finding.range = bytes;
    finding.culprit = culprit_name(writes);
    finding.memory = memory.last_seen;
    finding.message = fmt::format("The host {} through a pointer into memory that had been freed.",
                                  past_tense(writes));
    finding.fix =
        "Free the memory only after the last access. Where it is replaced, replace every pointer "
        "into it too.";
  };
  Sighting sighting{.kind = FindingKind::kUseAfterFree,
                    .stack = stack,
                    .object_names = object_names(memory.last_seen),
                    .describe = describe,
                    .mapped_at = mapping.mapped_at,
                    .unmapped_at = mapping.unmapped_at,
                    .freed_at = memory.freed_at,
                    .created_at = memory.created_at,
                    .allocated_at = memory.allocated_at};
  if (memory.findings != nullptr) {
    memory.findings->report(std::move(sighting));
  } else {
    reporter::report(sighting);
  }
}

}  // namespace

void report_bad_access(MappingRecord& mapping, ByteRange addresses, bool writes,
                       const Stack& stack) {
  if (mapping.is_mapped) {
    report_overrun(mapping, addresses, writes, stack);
  } else if (mapping.memory->live != nullptr) {
    report_use_after_unmap(mapping, bytes_at(mapping.range, addresses), writes, stack);
  } else {
    report_use_after_free(mapping, bytes_at(mapping.range, addresses), writes, stack);
  }
}

void check_margins(MappingRecord& mapping, std::string_view call,
                   const Stack* call_stack) noexcept {
  to_result([&] {
    const ByteRange written = mapping.margins ? mapping.margins->take_host_writes() : ByteRange{};
    if (!mapping.has_overrun.exchange(false) && !written.empty()) {
      report_written_margin(mapping, written, call,
                            call_stack != nullptr ? *call_stack : Stack::here());
    }
  });
}

}  // namespace vkstale

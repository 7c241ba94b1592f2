#include "check/findings.hpp"

#include <fmt/core.h>

#include "check/evidence.hpp"
#include "report/reporter.hpp"

namespace vkstale {
namespace {

std::string call_for(CacheCall call, const Finding& finding, ByteRange bytes) {
  return describe_call(call, bytes, finding.memory->atom_size, finding.memory->size);
}

}  // namespace

std::string describe_call(CacheCall call, ByteRange bytes, uint64_t atom_size,
                          uint64_t memory_size) {
  const uint64_t offset = align_down(bytes.begin, atom_size);
  const uint64_t end = std::min(align_up(bytes.end, atom_size), memory_size);
  return fmt::format("{} with offset {} and size {}", function_name(call), offset, end - offset);
}

Findings::~Findings() {
  reporter::forget_device(device_tag());
}

void Findings::missing_flush(CheckedAllocation& memory, ByteRange bytes, std::string_view reader,
                             const Stack& submit) {
  report_write(
      {FindingKind::kMissingFlush, &memory, bytes, "submit", submit}, [&](Finding& finding) {
        finding.message = fmt::format("{} read bytes that the host wrote and had not flushed.",
                                      reader.empty() ? "The device" : reader);
        finding.near_miss = describe_near_miss(memory.history, CacheCall::kFlush, bytes);
        const ByteRange dirty = widen_to_runs(*finding.memory, finding.memory->dirty, bytes);
        finding.fix = fmt::format("After the write and before the submit, call {}.",
                                  call_for(CacheCall::kFlush, finding, dirty));
      });
}

void Findings::missing_invalidate(CheckedAllocation& memory, ByteRange bytes, const Stack& read) {
  report({FindingKind::kMissingInvalidate, &memory, bytes, "read", read}, [&](Finding& finding) {
    finding.message = "The host read bytes that the device wrote and that were not invalidated.";
    finding.near_miss = describe_near_miss(memory.history, CacheCall::kInvalidate, bytes);
    const ByteRange stale = widen_to_runs(*finding.memory, finding.memory->stale, bytes);
    finding.fix = fmt::format("After the wait and before the read, call {}.",
                              call_for(CacheCall::kInvalidate, finding, stale));
  });
}

void Findings::lost_host_write(CheckedAllocation& memory, ByteRange bytes) {
  const std::string_view culprit = function_name(CacheCall::kInvalidate);
  report_write(
      {FindingKind::kLostHostWrite, &memory, bytes, culprit, Stack::here()}, [&](Finding& finding) {
        finding.message = "An invalidate threw away host writes that had not been flushed.";
        finding.near_miss = describe_near_miss(memory.history, CacheCall::kFlush, bytes);
        finding.fix = fmt::format("After the write and before the invalidate, call {}.",
                                  call_for(CacheCall::kFlush, finding, bytes));
      });
}

void Findings::lost_device_write(CheckedAllocation& memory, ByteRange bytes) {
  const std::string_view culprit = function_name(CacheCall::kFlush);
  report({FindingKind::kLostDeviceWrite, &memory, bytes, culprit, Stack::here()},
         [&](Finding& finding) {
           finding.message =
               "A flush wrote back a whole atom, over bytes in it that the device had written.";
           finding.near_miss = describe_near_miss(memory.history, CacheCall::kInvalidate, bytes);
           finding.fix = fmt::format(
               "Keep the host's and the device's data in different atoms of {} bytes. Or, before "
               "the host writes, call {}.",
               memory.atom_size(), call_for(CacheCall::kInvalidate, finding, bytes));
         });
}

void Findings::missing_host_barrier(CheckedAllocation& memory, ByteRange bytes) {
  const std::string_view culprit = function_name(CacheCall::kInvalidate);
  report({FindingKind::kMissingHostBarrier, &memory, bytes, culprit, Stack::here()},
         [&](Finding& finding) {
           finding.message =
               "Device writes were invalidated, but no barrier to the host stage followed them.";
           finding.fix = kFixForHostBarrier;
         });
}

void Findings::invalid_usage(const Misuse& misuse) {
  report({FindingKind::kInvalidUsage, misuse.memory, misuse.bytes, misuse.function, Stack::here(),
          misuse.vuid},
         [&](Finding& finding) {
           finding.message = misuse.message;
           finding.fix = misuse.fix;
         });
}

Sighting Findings::sighting_of(const Case& bug, FunctionRef<void(Finding&)> explain) const {
  const ByteRange resource_bytes = bug.resource_bytes.empty() ? bug.bytes : bug.resource_bytes;
  const auto describe = [&bug, explain, resource_bytes](Finding& finding) {
    finding.range = bug.bytes;
    finding.culprit = bug.culprit;
    if (bug.memory != nullptr) {
      finding.memory = take_snapshot(*bug.memory, resource_bytes);
    }
    explain(finding);
  };
  Sighting sighting{.kind = bug.kind,
                    .stack = bug.stack,
                    .vuid = bug.vuid,
                    .describe = describe,
                    .device = device_tag(),
                    .submitted_at = bug.submitted_at,
                    .found_at = bug.found_at,
                    .mapped_at = bug.mapped_at,
                    .unmapped_at = bug.unmapped_at};
  if (bug.memory != nullptr) {
    sighting.object_names = object_names(*bug.memory, resource_bytes);
    sighting.created_at = creation_of(*bug.memory, resource_bytes);
    sighting.allocated_at = bug.memory->allocated_at;
  }
  return sighting;
}

bool Findings::report(const Case& bug, FunctionRef<void(Finding&)> explain) {
  return report(sighting_of(bug, explain));
}

bool Findings::report(Sighting sighting) {
  sighting.device = device_tag();
  std::optional<Finding> finding = reporter::report(sighting);
  if (!finding) {
    return false;
  }
  const std::lock_guard lock(mutex_);
  undelivered_.push_back(std::move(*finding));
  any_undelivered_ = true;
  return true;
}

void Findings::report_write(Case bug, FunctionRef<void(Finding&)> explain) {
  const std::optional<Stack> write = bug.memory->writes.find(bug.bytes);
  if (write) {
    (bug.culprit == "submit" ? bug.submitted_at : bug.found_at) = std::exchange(bug.stack, *write);
    bug.culprit = "write";
  }
  const auto explain_with_hint = [&](Finding& finding) {
    explain(finding);
    finding.fix += write ? "" : " Under watch, origins=1 shows the line of the write.";
  };
  Sighting sighting = sighting_of(bug, explain_with_hint);
  const WantedOrigins::Bug wanted{bug.kind, sighting.allocated_at, sighting.created_at};
  const bool is_new = report(std::move(sighting));
  if (write) {
    wanted_origins_.remove(wanted);
  } else if (is_new) {
    wanted_origins_.add(wanted);
  }
}

uint64_t Findings::suspect(const Case& bug, FunctionRef<void(Finding&)> explain) {
  return reporter::suspect(sighting_of(bug, explain));
}

std::vector<Finding> Findings::all() const {
  return reporter::findings(device_tag());
}

std::vector<Finding> Findings::take_undelivered() {
  const std::lock_guard lock(mutex_);
  any_undelivered_ = false;
  return std::exchange(undelivered_, {});
}

}  // namespace vkstale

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
  report({FindingKind::kMissingFlush, &memory, bytes, "submit", submit}, [&](Finding& finding) {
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
  report({FindingKind::kLostHostWrite, &memory, bytes, culprit, Stack::here()},
         [&](Finding& finding) {
           finding.message = "An invalidate threw away host writes that had not been flushed.";
           finding.near_miss = describe_near_miss(memory.history, CacheCall::kFlush, bytes);
           finding.fix = fmt::format("After the write and before this call, call {}.",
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

void Findings::sight(const Case& bug, FunctionRef<void(Finding&)> explain,
                     FunctionRef<void(const Sighting&)> tell) {
  const auto describe = [&](Finding& finding) {
    finding.range = bug.bytes;
    finding.culprit = bug.culprit;
    if (bug.memory != nullptr) {
      finding.memory = take_snapshot(*bug.memory, bug.bytes);
    }
    explain(finding);
  };
  Sighting sighting{bug.kind, bug.stack, bug.vuid, {}, std::ref(describe), device_tag()};
  if (bug.memory != nullptr) {
    sighting.object_names = object_names(*bug.memory, bug.bytes);
  }
  sighting.submitted_at = bug.submitted_at;
  tell(sighting);
}

void Findings::report(const Case& bug, FunctionRef<void(Finding&)> explain) {
  sight(bug, explain, [this](const Sighting& sighting) {
    if (std::optional<Finding> finding = reporter::report(sighting)) {
      const std::lock_guard lock(mutex_);
      undelivered_.push_back(std::move(*finding));
      any_undelivered_ = true;
    }
  });
}

uint64_t Findings::suspect(const Case& bug, FunctionRef<void(Finding&)> explain) {
  uint64_t token = 0;
  sight(bug, explain, [&](const Sighting& sighting) { token = reporter::suspect(sighting); });
  return token;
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

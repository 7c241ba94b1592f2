#include "check/mappings/mapping_checks.hpp"

#include "check/mappings/mapping_registry.hpp"
#include "report/reporter.hpp"
#include "vk/error.hpp"

namespace vkstale {
namespace {

// Each costs about a tenth of a microsecond. A canary stays changed, so a later look finds it too.
constexpr size_t kMarginsAtEachSubmit = 64;
constexpr size_t kMostSharedWithEngine = 64;

}  // namespace

MappingChecks::~MappingChecks() {
  if (settings_.isolates) {
    MappingRegistry::get().forget_device(findings_);
  }
}

std::byte* MappingChecks::map(CheckedAllocation& memory, ByteRange bytes) {
  if (!settings_.isolates || memory.is_host_import()) {
    return nullptr;
  }
  if (!memory.record) {
    memory.record = std::make_shared<MemoryRecord>(MemoryRecord{&findings_, &memory});
  }
  MappingRegistry& registry = MappingRegistry::get();
  MappingRecord* mapping = registry.add(bytes, memory.record, settings_.watch);
  std::byte* address = nullptr;
  if (mapping != nullptr) {
    to_result([&] { address = memory.map(mapping->range, memory.seen_when_allocated); });
  }
  if (address == nullptr) {
    reporter::count(Gap::kTooManyMappings);
    if (mapping != nullptr) {
      registry.remove(*mapping);
    }
    return nullptr;
  }

  memory.isolated_mapping = mapping;
  if (settings_.margins && bytes != bytes_of(pages_touching(bytes))) {
    to_result([&] { watch_margins(*mapping); });  // A map is good without them.
  }
  return address;
}

void MappingChecks::watch_margins(MappingRecord& mapping) {
  const std::lock_guard lock(mutex_);
  MappingRegistry::get().add_margins(mapping, engine_);
  with_margins_.insert(&mapping);
  if (mapping.margins && mapping.margins->are_shared_with_engine() &&
      shared_with_engine_.size() < kMostSharedWithEngine) {
    shared_with_engine_.insert(&mapping);
  }
}

void MappingChecks::before_placed_map(void* place, ByteRange bytes) {
  MappingRegistry::get().release_quarantined(
      ByteRange::sized(address_of(place), align_up(bytes.size(), page_size())));
}

MappingRecord& MappingChecks::take_mapping(CheckedAllocation& memory) {
  const std::lock_guard lock(mutex_);
  with_margins_.erase(memory.isolated_mapping);
  shared_with_engine_.erase(memory.isolated_mapping);
  return *std::exchange(memory.isolated_mapping, nullptr);
}

void MappingChecks::after_unmap(CheckedAllocation& memory, bool reserve) {
  if (reserve) {
    MappingRegistry::get().leave_to_program(take_mapping(memory));
  } else {
    MappingRegistry::get().quarantine(take_mapping(memory), Stack::here());
  }
}

void MappingChecks::after_unmap_by_free(CheckedAllocation& memory) {
  MappingRegistry::get().quarantine(take_mapping(memory), {});
}

void MappingChecks::before_free(CheckedAllocation& memory) {
  if (memory.record) {
    MappingRegistry::get().before_free(*memory.record);
  }
}

void MappingChecks::at_submit(const Stack& submit) {
  const std::lock_guard lock(mutex_);
  auto next = with_margins_.upper_bound(last_checked_);
  for (size_t left = std::min(with_margins_.size(), kMarginsAtEachSubmit); left > 0; --left) {
    next = next == with_margins_.end() ? with_margins_.begin() : next;
    last_checked_ = *next++;
    check_margins(*last_checked_, "submit", &submit);
  }
}

void MappingChecks::before_engine_runs(const Stack* submit) {
  if (!settings_.margins) {
    return;
  }
  const std::lock_guard lock(mutex_);
  for (MappingRecord* mapping : shared_with_engine_) {
    check_margins(*mapping, submit != nullptr ? "submit" : "a host image copy", submit);
  }
  engine_.begin();
}

void MappingChecks::after_engine_ran() {
  if (!settings_.margins) {
    return;
  }
  const std::lock_guard lock(mutex_);
  engine_.end();
  for (MappingRecord* mapping : shared_with_engine_) {
    if (mapping->margins) {
      mapping->margins->forget_device_writes();
    }
  }
}

}  // namespace vkstale

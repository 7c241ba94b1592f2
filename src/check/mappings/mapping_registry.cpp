#include "check/mappings/mapping_registry.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include "check/evidence.hpp"
#include "check/mappings/mapping_findings.hpp"
#include "vk/error.hpp"

namespace vkstale {
namespace {

// Under a limit on address space (ulimit -v), the program needs most of it for itself.
constexpr uint64_t kShareOfAddressLimit = 16;

// AddressSanitizer takes a byte of real memory for every eight that are poisoned.
constexpr uint64_t kMostAddressesUnderAsan = uint64_t{2} << 30;
constexpr uint64_t kMostBytesPoisonedAtUnmap = uint64_t{1} << 20;

// A pointer that was misused once will be again, so its mapping does not expire.
constexpr size_t kMostKeptForGood = 64;

// Of one allocation. One instruction may use two dangling pointers at once.
constexpr size_t kMostReopened = 4;

// Null until a mapping has been isolated.
std::atomic<MappingRegistry*> the_registry;

uint64_t most_addresses() {
  rlimit limit{RLIM_INFINITY};
  getrlimit(RLIMIT_AS, &limit);
  return limit.rlim_cur / kShareOfAddressLimit;
}

void detach_from_memory(MappingRecord& mapping) {
  MemoryRecord& memory = *mapping.memory;
  std::erase(memory.reopened, &mapping);
  if (memory.last_unmapped == &mapping) {
    memory.last_unmapped = nullptr;
  }
}

// Programs often end without unmapping. This runs after their static destructors.
[[gnu::destructor]] void check_margins_of_last_mappings() {
  if (MappingRegistry* registry = the_registry) {
    registry->check_margins_at_exit();
  }
}

}  // namespace

MappingRegistry::MappingRegistry() : process_(getpid()) {}

MappingRegistry& MappingRegistry::get() {
  // If a thread that a forked child lacks was changing the registry, the child starts a new one.
  static constexpr auto kAfterFork = [] {
    MappingRegistry* inherited = the_registry;
    if (!std::unique_lock(inherited->mutex_, std::try_to_lock)) {
      the_registry = new MappingRegistry;
      the_registry.load()->predecessor_ = inherited;
    }
  };
  [[maybe_unused]] static const int started = [] {
    the_registry = new MappingRegistry;
    asan::on_bad_access(on_asan_report);
    return pthread_atfork(nullptr, nullptr, kAfterFork);
  }();
  return *the_registry;
}

MappingRecord* MappingRegistry::add(ByteRange bytes, std::shared_ptr<MemoryRecord> memory,
                                    bool is_watched) {
  const uint64_t size = IsolatedRange::size_for(bytes);
  const Stack here = Stack::here();
  const std::lock_guard lock(mutex_);
  if (live_ >= kMostLive) {
    return nullptr;
  }
  if (MappingRecord* recycled = recycle_oldest(bytes, is_watched)) {
    recycled->memory = std::move(memory);
    recycled->mapped_at = here;
    return recycled;
  }
  if (!make_room(size)) {
    return nullptr;
  }
  try {
    auto record = std::make_unique<MappingRecord>(bytes, std::move(memory), here);
    const IsolatedRange& range = record->range;
    if (is_watched) {
      record->forbidden.emplace(static_cast<GuardOwner&>(*this), range.addresses(),
                                range.addresses_of_pages());
    }
    MappingRecord* added = (records_[range.addresses().begin] = std::move(record)).get();
    all_addresses_ += size;
    ++live_;
    return added;
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

// In a loop, the mapping that is about to expire has just the addresses that the next one needs.
MappingRecord* MappingRegistry::recycle_oldest(ByteRange bytes, bool is_watched) {
  MappingRecord* oldest = quarantine_.size() == kMostQuarantined ? quarantine_.front() : nullptr;
  if (oldest == nullptr || oldest->was_misused || oldest->range.bytes() != bytes ||
      oldest->forbidden.has_value() != is_watched) {
    return nullptr;
  }
  take_oldest();
  detach_from_memory(*oldest);
  if (oldest->forbidden) {
    oldest->forbidden->set_mapped(true);
  }
  oldest->is_mapped = true;
  ++live_;
  return oldest;
}

bool MappingRegistry::make_room(uint64_t size) {
  const uint64_t most = most_addresses();
  while (all_addresses_ + size > most && !quarantine_.empty()) {
    expire_oldest();
  }
  return all_addresses_ + size <= most;
}

void MappingRegistry::remove(MappingRecord& mapping) {
  const std::lock_guard lock(mutex_);
  erase(mapping);
}

void MappingRegistry::add_margins(MappingRecord& mapping, const EngineActivity& engine) {
  const std::lock_guard lock(mutex_);
  mapping.margins.emplace(*mapping.memory->live, engine);
}

void MappingRegistry::erase(MappingRecord& mapping) {
  const ByteRange addresses = mapping.range.addresses();
  detach_from_memory(mapping);
  live_ -= mapping.is_mapped ? 1 : 0;
  all_addresses_ -= addresses.size();
  records_.erase(addresses.begin);
}

void MappingRegistry::quarantine(MappingRecord& mapping, const Stack& unmapped_at) {
  const std::lock_guard lock(mutex_);
  mapping.margins.reset();
  if (!close(mapping) || to_result([&] { quarantine_.push_back(&mapping); }) != VK_SUCCESS) {
    erase(mapping);
    return;
  }
  --live_;
  mapping.is_mapped = false;
  mapping.unmapped_at = unmapped_at;
  mapping.memory->last_unmapped = &mapping;
  // With no fault handler of ours, only AddressSanitizer can tell us of an access.
  if (!mapping.forbidden && mapping.range.bytes().size() <= kMostBytesPoisonedAtUnmap) {
    mapping.range.poison_as_freed();
  }

  quarantined_addresses_ += mapping.range.addresses().size();
  const uint64_t most = asan::is_present() ? kMostAddressesUnderAsan : kMostQuarantinedAddresses;
  while (quarantine_.size() > kMostQuarantined ||
         (quarantined_addresses_ > most && quarantine_.size() > 1)) {
    expire_oldest();
  }
}

MappingRecord& MappingRegistry::take_oldest() {
  MappingRecord& oldest = *quarantine_.front();
  quarantine_.pop_front();
  quarantined_addresses_ -= oldest.range.addresses().size();
  return oldest;
}

void MappingRegistry::expire_oldest() {
  MappingRecord& oldest = take_oldest();
  if (oldest.was_misused && kept_for_good_ < kMostKeptForGood) {
    ++kept_for_good_;
  } else {
    erase(oldest);
  }
}

void MappingRegistry::leave_to_program(MappingRecord& mapping) {
  const std::lock_guard lock(mutex_);
  mapping.forbidden.reset();
  // If the kernel has no room even for this, the program gets no reservation.
  to_result([&] { mapping.range.leave_reserved(); });
  erase(mapping);
}

bool MappingRegistry::close(MappingRecord& mapping) {
  if (mapping.forbidden) {
    mapping.forbidden->set_mapped(false);
  }
  return mapping.was_misused ? mapping.range.close_with_red_zones() : mapping.range.close();
}

void MappingRegistry::before_free(MemoryRecord& memory) {
  const Stack here = Stack::here();
  const std::lock_guard lock(mutex_);
  for (MappingRecord* mapping : std::exchange(memory.reopened, {})) {
    close(*mapping);
  }
  if (memory.last_unmapped != nullptr) {
    memory.last_unmapped->range.poison_as_freed();
  }
  CheckedAllocation& live = *std::exchange(memory.live, nullptr);
  memory.freed_at = here;
  memory.allocated_at = live.allocated_at;
  memory.created_at = creation_of(live, {0, live.size()});
  to_result([&] { memory.last_seen = take_last_snapshot(live); });
}

void MappingRegistry::forget_device(const Findings& findings) {
  const std::lock_guard lock(mutex_);
  for (const auto& [address, mapping] : records_) {
    if (mapping->memory->findings == &findings) {
      mapping->memory->findings = nullptr;
    }
  }
}

void MappingRegistry::release_quarantined(ByteRange addresses) {
  const std::lock_guard lock(mutex_);
  auto entry = records_.upper_bound(addresses.begin);
  entry = entry == records_.begin() ? entry : std::prev(entry);
  while (entry != records_.end() && entry->first < addresses.end) {
    MappingRecord& mapping = *(entry++)->second;
    if (!mapping.is_mapped && mapping.range.addresses().overlaps(addresses)) {
      quarantined_addresses_ -=
          std::erase(quarantine_, &mapping) * mapping.range.addresses().size();
      erase(mapping);
    }
  }
}

// A forked child shares its parent's pages, and would report the parent's writes once more.
void MappingRegistry::check_margins_at_exit() {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (lock && getpid() == process_) {
    for (const auto& [address, mapping] : records_) {
      check_margins(*mapping, "exit");
    }
  }
}

MappingRecord* MappingRegistry::find(uintptr_t address) {
  const auto after = records_.upper_bound(address);
  MappingRecord* mapping = after != records_.begin() ? std::prev(after)->second.get() : nullptr;
  return mapping != nullptr && mapping->range.addresses().contains(address) ? mapping : nullptr;
}

GuardOwner::Verdict MappingRegistry::on_access(const GuardedAccess& access) {
  const std::lock_guard lock(mutex_);
  MappingRecord* mapping = find(access.allocation);
  if (mapping == nullptr) {
    return Verdict::kDrop;
  }
  report_bad_access(*mapping, access.bytes, access.writes, access.stack);
  mapping->was_misused = true;
  const bool is_inside = mapping->range.addresses_of_pages().contains(access.bytes.begin);
  return is_inside && !mapping->is_mapped && reopen(*mapping) ? Verdict::kKeep : Verdict::kDrop;
}

// While the memory lives, the program goes on with its real bytes, as on a driver that never
// unmaps. Its later findings are then as true as this one, and a suppression leaves it working.
bool MappingRegistry::reopen(MappingRecord& mapping) {
  MemoryRecord& memory = *mapping.memory;
  if (memory.live == nullptr || !mapping.forbidden) {
    return false;
  }
  std::erase(memory.reopened, &mapping);
  memory.reopened.push_back(&mapping);
  if (memory.reopened.size() > kMostReopened) {
    close(*memory.reopened.front());
    memory.reopened.erase(memory.reopened.begin());
  }
  if (!memory.live->reopen(mapping.range)) {
    return false;
  }
  mapping.forbidden->set_mapped(true);
  return true;
}

// AddressSanitizer cannot say where such memory was mapped or freed, so our finding follows its
// own.
void MappingRegistry::on_asan_report(const asan::Access& access) {
  MappingRegistry& registry = get();
  const std::unique_lock lock(registry.mutex_, std::try_to_lock);
  if (MappingRecord* mapping = lock ? registry.find(access.address) : nullptr) {
    const auto addresses = ByteRange::sized(access.address, std::max<uint64_t>(access.size, 1));
    to_result([&] { report_bad_access(*mapping, addresses, access.writes, Stack::here()); });
  }
}

}  // namespace vkstale

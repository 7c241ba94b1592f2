#include "check/guards.hpp"

#include "base/log.hpp"
#include "check/resources.hpp"
#include "report/reporter.hpp"
#include "watch/fault_handler.hpp"

namespace vkstale {
namespace {

// At each submit or wait. It holds a correct program to about a millisecond for each.
constexpr int kStepsEarned = 64;

}  // namespace

DeviceGuards::DeviceGuards(GuardOwner& owner, DeviceMemory& memory)
    : owner_(owner), memory_(memory) {
  fault_handler::start();
}

std::unique_ptr<Guard> DeviceGuards::make_guard(CheckedAllocation& memory, Side side) {
  const bool host = side == Side::kHost;
  return std::make_unique<Guard>(
      Guard::Target{owner_, memory.cache(), side, handle_number(memory.handle),
                    host ? memory.mapped_bytes() : ByteRange{0, memory.size()},
                    host ? memory.mapped_origin() : memory.engine_address(),
                    memory.unguarded_address(side), host && memory.may_park_tables()});
}

void DeviceGuards::after_map(CheckedAllocation& memory) {
  if (!guards_host_ || !fault_handler::is_ready()) {
    reporter::count(Gap::kNoFaultHandler);
    return;
  }
  memory.watch.host_guard = make_guard(memory, Side::kHost);
  if (CachedMemory* cache = memory.cache()) {
    cache->set_host_guard(memory.watch.host_guard.get());
  }
}

void DeviceGuards::before_unmap(CheckedAllocation& memory) {
  if (CachedMemory* cache = memory.cache()) {
    cache->set_host_guard(nullptr);
  }
  memory.watch.host_guard.reset();
}

void DeviceGuards::before_free(CheckedAllocation& memory) {
  dirty_.erase(&memory);
}

Guard* DeviceGuards::engine_guard(CheckedAllocation& memory) {
  std::unique_ptr<Guard>& guard = memory.watch.device_guard;
  if (!guard && memory.engine_address() != nullptr && !memory.is_host_import()) {
    guard = make_guard(memory, Side::kDevice);
    if (CachedMemory* cache = memory.cache()) {
      cache->set_device_guard(guard.get());
    }
  }
  return guard.get();
}

void DeviceGuards::guard_dirty_pages() {
  owner_.earn_steps(GuardOwner::Budget::kEngineReads, kStepsEarned);
  bool has_skipped = false;
  memory_.take_host_writes(
      [this](Allocation& memory) { dirty_.insert(&CheckedAllocation::of(memory)); },
      [&](Allocation&) { has_skipped = true; });
  if (has_skipped) {
    reporter::count(Gap::kIdleMappingsSkipped);
  }
  if (dirty_.empty()) {
    return;
  }
  if (!fault_handler::is_ready()) {
    reporter::count(Gap::kNoFaultHandler);
    return;
  }
  std::erase_if(dirty_, [this](CheckedAllocation* memory) {
    engine_guard(*memory);
    return !memory->cache()->guard_dirty_pages();
  });
}

bool DeviceGuards::before_poisoning() {
  owner_.earn_steps(GuardOwner::Budget::kHostReads, kStepsEarned);
  return !guards_host_ || fault_handler::is_ready();
}

void DeviceGuards::stop_guarding_host(const AllocationTable& allocations) {
  log_line_once(
      "this program keeps replacing its SIGSEGV handler, so its reads are not watched, and a "
      "missing invalidate will show only as wrong bytes");
  guards_host_ = false;
  reporter::count(Gap::kNoFaultHandler);
  allocations.visit_all([this](CheckedAllocation& memory) { before_unmap(memory); });
}

}  // namespace vkstale

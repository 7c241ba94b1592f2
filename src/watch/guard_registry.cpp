#include "watch/guard_registry.hpp"

#include "watch/forbidden_range.hpp"
#include "watch/guard.hpp"

namespace vkstale {

GuardRegistry& GuardRegistry::get() {
  static auto& instance = []() -> GuardRegistry& {
    // A child inherits the guards, and must not inherit the lock as held by a thread it lacks.
    pthread_atfork(nullptr, nullptr, [] { get().lock.unlock(); });
    return *new GuardRegistry;
  }();
  return instance;
}

Range<CounterUnit> GuardRegistry::counters_of(ByteRange addresses) {
  constexpr uint64_t kBytesOfACounter = 2 << 20;
  const uint64_t first = addresses.begin / kBytesOfACounter;
  return {first, std::min(divide_up(addresses.end, kBytesOfACounter), first + kCounters)};
}

bool GuardRegistry::may_cover(ByteRange addresses) const {
  const auto counters = counters_of(addresses);
  for (uint64_t index = counters.begin; index < counters.end; ++index) {
    if (guards_nearby_[index % kCounters].load(std::memory_order_relaxed) != 0) {
      return true;
    }
  }
  return false;
}

void GuardRegistry::count(ByteRange addresses, int change) {
  const auto counters = counters_of(addresses);
  for (uint64_t index = counters.begin; index < counters.end; ++index) {
    guards_nearby_[index % kCounters] += change;
  }
}

void GuardRegistry::add(Guard& guard) {
  guards_.emplace(guard.addresses().begin, &guard);
  count(guard.addresses(), 1);
}

void GuardRegistry::remove(Guard& guard) {
  guards_.erase(guard.addresses().begin);
  count(guard.addresses(), -1);
}

void GuardRegistry::add(ForbiddenRange& range) {
  forbidden_.emplace(range.addresses().begin, &range);
  count(range.addresses(), 1);
}

void GuardRegistry::remove(ForbiddenRange& range) {
  forbidden_.erase(range.addresses().begin);
  count(range.addresses(), -1);
}

ForbiddenRange* GuardRegistry::range_at(uintptr_t address) const {
  const auto after = forbidden_.upper_bound(address);
  ForbiddenRange* range = after != forbidden_.begin() ? std::prev(after)->second : nullptr;
  return range != nullptr && range->addresses().contains(address) ? range : nullptr;
}

ForbiddenRange* GuardRegistry::forbidding(uintptr_t address) const {
  ForbiddenRange* range = range_at(address);
  const auto byte = ByteRange::sized(address, 1);
  return range != nullptr && !range->first_forbidden(byte).empty() ? range : nullptr;
}

Guard* GuardRegistry::covering(uintptr_t address) const {
  Guard* found = nullptr;
  for_each_overlapping(ByteRange::sized(address, 1),
                       [&](Guard& guard, PageRange) { found = &guard; });
  return found;
}

void GuardRegistry::for_each_overlapping(ByteRange addresses,
                                         FunctionRef<void(Guard&, PageRange)> visit) const {
  auto entry = guards_.upper_bound(addresses.begin);
  entry = entry == guards_.begin() ? entry : std::prev(entry);
  for (; entry != guards_.end() && entry->first < addresses.end; ++entry) {
    Guard& guard = *entry->second;
    if (guard.addresses().overlaps(addresses)) {
      visit(guard, pages_touching(guard.bytes_at(addresses)));
    }
  }
}

}  // namespace vkstale

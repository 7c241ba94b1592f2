// Makes one device's guards, and keeps up those that the cache needs. Exists only under `watch`.
#pragma once

#include <set>

#include "check/checked_allocation.hpp"

namespace vkstale {

// All but before_poisoning() needs the submissions' lock.
class DeviceGuards {
 public:
  DeviceGuards(GuardOwner& owner, DeviceMemory& memory);

  GuardOwner& owner() { return owner_; }

  void after_map(CheckedAllocation& memory);
  void before_unmap(CheckedAllocation& memory);
  void before_free(CheckedAllocation& memory);

  // Made when it is first needed. Null if the engine's mapping is not ours to protect.
  Guard* engine_guard(CheckedAllocation& memory);

  // Call it before the engine may start work.
  void guard_dirty_pages();

  // Call it before a wait may raise the host's guards. If it gives false, call
  // stop_guarding_host().
  bool before_poisoning();
  void stop_guarding_host(const AllocationTable& allocations);

 private:
  std::unique_ptr<Guard> make_guard(CheckedAllocation& memory, Side side);

  GuardOwner& owner_;
  DeviceMemory& memory_;
  std::pmr::set<CheckedAllocation*> dirty_{heap()};
  std::atomic<bool> guards_host_ = true;
};

}  // namespace vkstale

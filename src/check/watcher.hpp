// Keeps one device's guards up, and turns their faults into findings. Exists only under `watch`.
#pragma once

#include <mutex>
#include <set>

#include "check/engine_loads.hpp"
#include "check/findings.hpp"

namespace vkstale {

// Thread-safe.
class Watcher final : public GuardOwner {
 public:
  Watcher(DeviceMemory& memory, const AllocationTable& allocations, Findings& findings);
  ~Watcher() override;

  EngineLoads& loads() { return loads_; }

  void after_map(CheckedAllocation& memory);
  void before_unmap(CheckedAllocation& memory);
  void before_free(CheckedAllocation& memory);

  // Call these before anything that may raise the host's guards, or set device work free.
  void before_news();
  void before_submit();
  void before_host_signal();

  void on_bad_read(const BadRead& read) override;

 private:
  std::unique_ptr<Guard> make_guard(CheckedAllocation& memory, Side side);
  void guard_dirty_pages();
  void stop_guarding_host();
  void on_device_read(CheckedAllocation& memory, const BadRead& read);

  DeviceMemory& memory_;
  const AllocationTable& allocations_;
  Findings& findings_;
  EngineLoads loads_;

  std::mutex mutex_;
  std::pmr::set<CheckedAllocation*> dirty_{heap()};
  Stack last_submit_;
  uint64_t submits_ = 0;
  std::atomic<bool> guards_host_ = true;
};

}  // namespace vkstale

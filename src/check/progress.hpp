// How far the device has come, as far as the host has learnt.
//
// Each time the host can learn that work has finished, the view of what that work wrote must be
// poisoned before the call returns. This class decides when that is news, so that a poll that
// tells nothing new compares nothing.
#pragma once

#include <deque>
#include <mutex>
#include <unordered_map>

#include "check/command_log.hpp"
#include "memory/device_memory.hpp"

namespace vkstale {

// Thread-safe.
class Progress {
 public:
  // With more than one queue, a finished submit says nothing of those before it.
  Progress(DeviceMemory& memory, bool single_queue) : memory_(memory), in_order_(single_queue) {}

  // Call these around the engine's submit.
  void begin_submit(std::span<const Batch> batches, VkFence fence);
  void end_submit();

  // Take one before asking the engine: what is submitted later is not covered by its answer.
  struct Ticket {
    Serial submitted;
    bool no_submit_under_way;
  };
  Ticket ticket();

  void saw_fence(VkFence fence, Ticket ticket);
  void saw_timeline(TimelinePoint point);
  void saw_event(VkEvent event, bool set, Ticket ticket);
  void saw_idle(Ticket ticket, bool whole_device);
  // Query results and presents: some work has finished, and we cannot tell which.
  void saw_some_work();

  // For any of these objects when it is reset, given another payload, or destroyed.
  void forget(uint64_t handle);

  // All work up to here has finished, and its writes have been seen.
  Serial seen() const { return seen_.load(std::memory_order_relaxed); }

  // Those of `written`, all written after `serial`, that no barrier to the host can have followed.
  ByteRange without_host_barrier(uint64_t allocation_id, ByteRange written, Serial serial);

 private:
  struct Signal {
    uint64_t value;
    Serial serial;
  };

  // A fence, an event or a timeline semaphore.
  struct Witness {
    std::optional<uint64_t> last_seen;
    Serial serial = 0;  // A fence's submit, or what was submitted when an event was last seen.
    std::pmr::vector<Signal> signals{heap()};
  };

  void add_commands(const CommandLog& log);
  void take_writes(Serial finished);

  DeviceMemory& memory_;
  bool in_order_;

  // Held from the decision to the end of the comparing. A second thread that learns the same news
  // must not go ahead of the poison.
  std::mutex news_mutex_;
  std::atomic<Serial> seen_ = 0;

  std::mutex mutex_;
  Serial submitted_ = 0;
  uint32_t submits_under_way_ = 0;
  Serial last_work_ = 0;
  Serial last_barrier_ = 0;
  Serial last_work_before_barrier_ = 0;
  std::pmr::deque<std::pair<TransferWrite, Serial>> writes_after_barrier_{heap()};
  std::pmr::unordered_map<uint64_t, Witness> witnesses_{heap()};
};

}  // namespace vkstale

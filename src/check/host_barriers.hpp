// Which of the device's writes have had a barrier to the host after them.
#pragma once

#include <deque>

#include "check/command_log.hpp"

namespace vkstale {

// Not thread-safe.
class HostBarriers {
 public:
  // For each command buffer, in the order of submission.
  void add(Serial serial, const CommandLog& log);

  // Those of `written` that no barrier to the host can have followed. They were all written by
  // submissions after `after`. Those up to `finished` have run.
  ByteRange find_unordered(uint64_t allocation_id, ByteRange written, Serial after,
                           Serial finished) const;

 private:
  Serial last_work_ = 0;
  Serial last_barrier_ = 0;
  Serial last_work_before_barrier_ = 0;
  bool has_work_after_barrier_ = false;
  std::pmr::deque<std::pair<TransferWrite, Serial>> writes_after_barrier_{heap()};
};

}  // namespace vkstale

// Decides whether a load of unflushed bytes by the engine was a read by the program's work.
#pragma once

#include "check/findings.hpp"

namespace vkstale {

// Thread-safe.
class EngineLoads {
 public:
  struct Load {
    ByteRange bytes;
    bool wholesale;  // Part of a bulk copy or a gather, of which the shader may use only some.
    Stack submit;
    uint64_t submit_number;
  };

  explicit EngineLoads(Findings& findings) : findings_(findings) {}

  void judge(CheckedAllocation& memory, const Load& load);
  void after_flush(CheckedAllocation& memory, ByteRange bytes);
  void before_free(CheckedAllocation& memory);

 private:
  Findings& findings_;
};

}  // namespace vkstale

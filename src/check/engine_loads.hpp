// Decides whether a load by the engine was a read by the program's work. See docs/shaders.md.
#pragma once

#include "check/findings.hpp"

namespace vkstale {

// Thread-safe.
class EngineLoads {
 public:
  struct Load {
    const GuardedAccess& access;
    Stack submit;
    uint64_t submit_number;
  };

  explicit EngineLoads(Findings& findings) : findings_(findings) {}

  // Call this for each shader, before the engine has it. Doubts last as long as the device.
  void add_doubts(shader::Doubts doubts) { doubts_ |= doubts; }
  // For a view of `resource`. It is forgotten with the resource.
  static void add_doubtful_bytes(CheckedAllocation& memory, uint64_t resource, DoubtfulBytes bytes);

  // Whether the work certainly read the bytes that the engine loaded. It may be asked of any
  // memory, coherent or not, and takes the allocation's labels_mutex.
  bool is_certain_read(CheckedAllocation& memory, const GuardedAccess& access) const;

  // For a load of unflushed bytes: reports it, or counts it as one that may have been idle. True
  // if it was reported.
  bool judge(CheckedAllocation& memory, const Load& load);
  void after_flush(CheckedAllocation& memory, ByteRange bytes);
  void before_free(CheckedAllocation& memory);

 private:
  // The reasons for which a load may have been idle.
  struct Uncertainty {
    bool is_spare =
        false;           // Idle lanes are sent to these very bytes, or they lie past an attribute.
    ByteRange unmasked;  // The resources there of which the engine may load any part.
  };

  Uncertainty uncertainty_of(CheckedAllocation& memory, const GuardedAccess& access) const;
  bool weigh_uncertain_load(CheckedAllocation& memory, const Load& load) const;

  Findings& findings_;
  std::atomic<shader::Doubts> doubts_ = 0;
};

}  // namespace vkstale

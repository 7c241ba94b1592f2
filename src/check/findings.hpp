// Puts one device's findings into words, and hands them to the reporter.
#pragma once

#include <atomic>
#include <mutex>
#include <string>
#include <vector>

#include "check/checked_allocation.hpp"
#include "check/origins/wanted_origins.hpp"

namespace vkstale {

struct Sighting;

inline constexpr std::string_view kFixForHostBarrier =
    "After the command that writes, call vkCmdPipelineBarrier with dstStageMask "
    "VK_PIPELINE_STAGE_HOST_BIT and dstAccessMask VK_ACCESS_HOST_READ_BIT.";

// Thread-safe. Call it with none of the allocation's locks held.
class Findings {
 public:
  Findings() = default;
  Findings(const Findings&) = delete;
  ~Findings();

  // `reader` is the command, or empty if a fault showed the read.
  void missing_flush(CheckedAllocation& memory, ByteRange bytes, std::string_view reader,
                     const Stack& submit);
  void missing_invalidate(CheckedAllocation& memory, ByteRange bytes, const Stack& read);

  // The culprit of each of these is the call in progress.
  void lost_host_write(CheckedAllocation& memory, ByteRange bytes);
  void lost_device_write(CheckedAllocation& memory, ByteRange bytes);
  void missing_host_barrier(CheckedAllocation& memory, ByteRange bytes);

  struct Misuse {
    std::string_view function;
    std::string vuid;
    std::string message;
    CheckedAllocation* memory = nullptr;
    ByteRange bytes;
    std::string fix;
  };
  void invalid_usage(const Misuse& misuse);

  // For the families that put their findings into words themselves.
  struct Case {
    FindingKind kind;
    CheckedAllocation* memory;
    ByteRange bytes;
    std::string_view culprit;
    Stack stack;
    std::string_view vuid;
    Stack submitted_at;
    Stack found_at;
    Stack mapped_at;
    Stack unmapped_at;
    ByteRange resource_bytes;  // Where to look for the resource, if not at `bytes`.
  };
  // True if the finding is new, and not suppressed.
  bool report(const Case& bug, FunctionRef<void(Finding&)> explain);
  // For a write by the host that a later call has noticed. If a trap has shown the write, it takes
  // the call's place as the culprit. Otherwise it is wanted from now on.
  void report_write(Case bug, FunctionRef<void(Finding&)> explain);
  // For memory that no longer exists.
  bool report(Sighting sighting);
  // For what may yet turn out to be legal. Gives the reporter's token.
  uint64_t suspect(const Case& bug, FunctionRef<void(Finding&)> explain);

  std::vector<Finding> all() const;
  const WantedOrigins& wanted_origins() const { return wanted_origins_; }

  // The new findings that the program's messengers have not had yet.
  bool any_undelivered() const { return any_undelivered_.load(std::memory_order_relaxed); }
  std::vector<Finding> take_undelivered();

 private:
  uint64_t device_tag() const { return reinterpret_cast<uintptr_t>(this); }
  // It must not outlast its arguments.
  Sighting sighting_of(const Case& bug, FunctionRef<void(Finding&)> explain) const;

  WantedOrigins wanted_origins_;
  std::mutex mutex_;
  std::vector<Finding> undelivered_;
  std::atomic<bool> any_undelivered_ = false;
};

// The call, in words, that flushes or invalidates `bytes`, aligned as the specification demands.
std::string describe_call(CacheCall call, ByteRange bytes, uint64_t atom_size,
                          uint64_t memory_size);

constexpr std::string_view function_name(CacheCall call) {
  return call == CacheCall::kFlush ? "vkFlushMappedMemoryRanges" : "vkInvalidateMappedMemoryRanges";
}

}  // namespace vkstale

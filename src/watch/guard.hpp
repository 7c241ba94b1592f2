// Page guards only add reports. The cache never depends on them, so any guard may be dropped.
#pragma once

#include <atomic>
#include <vector>

#include "memory/chunk.hpp"
#include "report/stack.hpp"
#include "watch/shelf.hpp"
#include "watch/signal_lock.hpp"

namespace vkstale {

// A read that got the wrong bytes.
struct BadRead {
  Side side;
  uint64_t allocation;  // The guard's tag.
  ByteRange bytes;
  bool wholesale;  // Part of a bulk copy or a gather, of which the reader may use only some.
  Stack stack;     // Empty for the device.
};

// What all the guards of a device share.
class GuardOwner {
 public:
  virtual ~GuardOwner() = default;

  // Called on a thread of ours while the faulting thread waits, never in a signal handler.
  virtual void on_bad_read(const BadRead& read) = 0;

  // A single step costs two signals. The allowance lets a test step through dozens of pages, and
  // holds a long-running correct program to about a millisecond for each submit and wait.
  void earn_steps(Side side);
  bool spend_step(Side side, bool reading);

 private:
  static constexpr int kMostSteps = 32768;
  std::array<std::atomic<int>, 2> steps_ = {kMostSteps, kMostSteps};
};

// Makes some pages of one mapping of an allocation inaccessible, so that a touch faults.
class Guard final : public PageGuard {
 public:
  struct Target {
    GuardOwner& owner;
    CachedMemory& cache;
    Side side;
    uint64_t tag;
    PageRange pages;       // Those that are mapped.
    std::byte* origin;     // Where the mapping has, or would have, the allocation's first byte.
    std::byte* unguarded;  // The same in a mapping that is never guarded.
    bool may_shelve;       // Whether page tracking can do without the mapping's page tables.
  };

  explicit Guard(const Target& target);
  Guard(const Guard&) = delete;
  ~Guard() override;

  void raise(PageRange pages) override;
  void raise_around(PageRange pages, FunctionRef<void(Writers)> poison) override;
  void drop(PageRange pages) override;

  // The rest is for the fault handler, which must hold lock().
  static SpinLock& lock();
  static Guard* covering(uintptr_t address);
  // Counts the drops so far. If it has moved, a fault may have come from a guard that is gone.
  static uint64_t drops();

  const Target& target() const { return target_; }
  ByteRange addresses() const;
  bool is_raised(uint64_t page) const { return raised_.contains(page); }
  void drop_locked(PageRange pages);
  // Lifts and restores the protection of a raised page, for one instruction.
  bool open(uint64_t page);
  void close(uint64_t page);
  bool spend_step(uint64_t page, bool reading);

 private:
  bool raise_locked(PageRange pages, bool shelve);
  bool protect(PageRange pages, int protection);
  int64_t runs_near(PageRange pages) const;

  Target target_;
  PageSet raised_;
  Shelf shelf_;
  std::pmr::vector<uint16_t> steps_taken_;
  std::atomic<bool> any_raised_ = false;
};

}  // namespace vkstale

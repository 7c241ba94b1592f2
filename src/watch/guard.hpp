// Page guards only add reports. The cache never depends on them, so any guard may be dropped.
#pragma once

#include <atomic>
#include <bitset>
#include <vector>

#include "cache/byte_mask.hpp"
#include "memory/chunk.hpp"
#include "report/stack.hpp"
#include "watch/guard_registry.hpp"
#include "watch/parked_page_tables.hpp"

namespace vkstale {

// What a trap on a page is for. Each purpose sets and lifts its traps without regard to the others.
enum class Trap { kRace, kWriteOrigin, kUncachedRead };
inline constexpr size_t kTrapPurposes = 3;

// An access that a guard has stopped, and that its owner is to hear of.
struct GuardedAccess {
  enum class Reason {
    kWrongBytes,  // It reads bytes that are stale, or unflushed.
    kTrap,        // It touches a page that the owner has set a trap on.
    kForbidden,   // It touches a ForbiddenRange. Then `bytes` are addresses.
  };

  Reason reason;
  Side side;
  uint64_t allocation;  // The guard's tag.
  ByteRange bytes;
  bool reads = true;
  bool writes = false;
  bool wholesale =
      false;          // Part of a bulk copy or a gather, of which the reader may use only some.
  uint64_t lead = 0;  // How far into the instruction's operand `bytes` begin.
  pid_t thread = 0;
  Stack stack;                       // Empty for the device.
  std::bitset<kTrapPurposes> traps;  // Those that are set where it touches.
  // All that the instruction touches. `bytes` lie in one page, and where the C library may read
  // more than it was given, they are only what is certain.
  ByteRange operand;

  bool meets(Trap purpose) const { return traps[static_cast<size_t>(purpose)]; }
};

// What all the guards of a device share.
class GuardOwner {
 public:
  // What is to become of the guard of the page.
  enum class Verdict { kDrop, kKeep };
  enum class Budget { kHostReads, kEngineReads, kEngineTraps };

  virtual ~GuardOwner() = default;

  // Called on a thread of ours while the faulting thread waits, never in a signal handler.
  virtual Verdict on_access(const GuardedAccess& access) = 0;

  // A single step costs two signals. A full budget lets a test step through dozens of pages. What
  // is earned afterwards bounds the cost for a correct program that runs for long.
  void earn_steps(Budget budget, int64_t steps);
  bool spend_step(Budget budget, bool reading);
  int steps_left(Budget budget) const { return steps_[static_cast<size_t>(budget)]; }

 private:
  // Correct programs meet the engine's traps in every frame, and the other guards hardly ever.
  static constexpr std::array<int, 3> kMostSteps = {32768, 32768, 8192};
  std::array<std::atomic<int>, 3> steps_ = {kMostSteps[0], kMostSteps[1], kMostSteps[2]};
};

// Makes some pages of one mapping of an allocation inaccessible, so that a touch faults. A page is
// raised for the cache, or as a trap, or both.
class Guard final : public PageGuard {
 public:
  struct Target {
    GuardOwner& owner;
    CachedMemory* cache;  // Null for memory that is not non-coherent.
    Side side;
    uint64_t tag;
    ByteRange mapped;
    std::byte* origin;     // Where the mapping has, or would have, the allocation's first byte.
    std::byte* unguarded;  // The same in a mapping that is never guarded.
    bool may_park_tables;  // Whether page tracking can do without the mapping's page tables.
  };

  // Whoever finds the cache busy lets go of the lock and tries again, this often at most.
  static constexpr uint32_t kMostTriesOfABusyCache = 100'000;

  explicit Guard(const Target& target);
  Guard(const Guard&) = delete;
  ~Guard() override;

  void raise(PageRange pages) override;
  void raise_around(PageRange pages, FunctionRef<void(Writers)> poison) override;
  void drop(PageRange pages) override;
  void after_invalidate(PageRange pages) override;

  // Makes `pages` the traps of one purpose. The owner hears of every access to one by the host. Of
  // the engine's, it hears of those to `bytes`, or with null of all. `bytes` must stay as they are
  // until the next call.
  void set_traps(Trap purpose, const PageSet& pages, const PageMasks* bytes = nullptr);
  void lift_traps(Trap purpose, PageRange pages);
  // Whether the page has had this trap since start_period(), and has not been open for a moment.
  // While it is open for one instruction or one system call, any thread can write it unseen.
  bool has_kept_trap(Trap purpose, uint64_t page) const;
  void start_period();

  const Target& target() const { return target_; }
  ByteRange addresses() const;
  // The bytes of the allocation that this mapping has at `addresses`.
  ByteRange bytes_at(ByteRange addresses) const;
  uint64_t page_at(uintptr_t address) const {
    return (address - address_of(target_.origin)) / page_size();
  }

  // The rest needs the registry's lock.

  const PageSet& raised() const { return raised_; }
  const PageSet& traps() const { return traps_; }
  std::bitset<kTrapPurposes> traps_among(PageRange pages) const;
  // Those of `bytes`, which lie in one page, that the owner wants to hear of.
  ByteRange trapped_among(ByteRange bytes) const;
  // Whether it is we who make the page inaccessible.
  bool is_shut(uint64_t page) const { return raised_.contains(page) && states_[page].loans == 0; }
  void drop_locked(PageRange pages);

  // Those of `bytes`, which lie in one page, that a read would get wrong. Nothing if the cache is
  // too busy to tell.
  std::optional<ByteRange> try_find_wrong(ByteRange bytes) const;

  // Whether only writes to this raised page matter.
  bool is_only_for_writes(uint64_t page) const;
  // Lets reads of that page, and of such pages after it, go on with no fault. False if it cannot.
  bool open_for_reading(uint64_t page);

  // Lifts and restores the protection of a raised page, for one instruction.
  bool open(uint64_t page);
  void close(uint64_t page);
  bool spend_step(uint64_t page, bool reading);

  // The kernel cannot fault on a guard. Pages that are lent to it stay accessible, raised or not.
  void lend(PageRange pages);
  void take_back(PageRange pages);

  // The program has called mprotect(). Its protection holds wherever ours does not.
  void note_protection(PageRange pages, int protection);
  int program_protection(uint64_t page) const;

 private:
  struct PageState {
    uint32_t shut_in_period;  // kStillOpen from the time that it is opened.
    uint16_t steps_taken;
    uint16_t loans;
    uint8_t changed_protection;  // The bits in which the program's differs from read and write.

    bool is_special() const { return loans != 0 || changed_protection != 0; }
  };
  static constexpr uint32_t kStillOpen = UINT32_MAX;
  enum class Access { kShut, kOpen };

  bool raise_locked(PageRange pages, bool park_tables);
  void raise_for_cache(PageRange pages);
  void lift_locked(Trap purpose, PageRange pages);
  PageSet& traps_for(Trap purpose) { return traps_by_purpose_[static_cast<size_t>(purpose)]; }
  void change_states(PageRange pages, FunctionRef<void(PageState&)> change);
  bool protect(PageRange pages, Access access);
  bool set_protection(PageRange pages, int protection);
  int64_t runs_near(PageRange pages) const;

  Target target_;
  PageRange pages_;  // Those that are mapped.
  PageSet raised_;
  PageSet for_cache_;
  PageSet traps_;  // Of any purpose.
  std::array<PageSet, kTrapPurposes> traps_by_purpose_;
  PageSet readable_;  // Raised pages that open_for_reading() has opened.
  const PageMasks* trapped_bytes_ = nullptr;
  ParkedPageTables parked_tables_;
  std::pmr::vector<PageState> states_;  // Empty until it is first needed.
  uint64_t special_pages_ = 0;
  uint32_t period_ = 0;
  std::atomic<bool> any_raised_ = false;
};

}  // namespace vkstale

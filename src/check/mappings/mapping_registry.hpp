// Every isolated mapping of the process: those that are live, and a *quarantine* of those that have
// ended. A quarantined mapping keeps its addresses, and no pages, so that a pointer into it faults.
//
// It belongs to no device, because a pointer can outlive its device too.
#pragma once

#include <deque>
#include <map>

#include "check/mappings/mapping_record.hpp"

namespace vkstale {

// Thread-safe.
class MappingRegistry final : GuardOwner {
 public:
  // A live mapping costs two of the process's 65,530 kernel mappings, and a quarantined one at most
  // one.
  static constexpr size_t kMostLive = 8192;
  static constexpr size_t kMostQuarantined = 4096;
  static constexpr uint64_t kMostQuarantinedAddresses = uint64_t{64} << 30;

  static MappingRegistry& get();

  // Reserves the addresses for a mapping. Null if the process has no room for them.
  MappingRecord* add(ByteRange bytes, std::shared_ptr<MemoryRecord> memory, bool is_watched);
  // For one that could not be mapped.
  void remove(MappingRecord& mapping);
  // From now on the margins are checked at the end of the process too.
  void add_margins(MappingRecord& mapping, const EngineActivity& engine);

  // Each of these ends a mapping that its allocation has let go of. `unmapped_at` may be empty.
  void quarantine(MappingRecord& mapping, const Stack& unmapped_at);
  void leave_to_program(MappingRecord& mapping);

  void before_free(MemoryRecord& memory);
  void forget_device(const Findings& findings);
  // The program is about to place a mapping at these addresses.
  void release_quarantined(ByteRange addresses);

  void check_margins_at_exit();

 private:
  MappingRegistry();

  bool make_room(uint64_t size);
  MappingRecord& take_oldest();
  MappingRecord* recycle_oldest(ByteRange bytes, bool is_watched);
  void expire_oldest();
  void erase(MappingRecord& mapping);
  bool close(MappingRecord& mapping);
  bool reopen(MappingRecord& mapping);
  MappingRecord* find(uintptr_t address);
  Verdict on_access(const GuardedAccess& access) override;
  static void on_asan_report(const asan::Access& access);

  OrderedMutex<LockRank::kMappingRegistry> mutex_;
  const pid_t process_;
  // The standard allocator, so that LeakSanitizer can follow these to what the records own.
  std::map<uintptr_t, std::unique_ptr<MappingRecord>> records_;  // By first address.
  std::deque<MappingRecord*> quarantine_;                        // Oldest first.
  size_t kept_for_good_ = 0;
  uint64_t all_addresses_ = 0;
  uint64_t quarantined_addresses_ = 0;
  size_t live_ = 0;
  MappingRegistry* predecessor_ = nullptr;
};

}  // namespace vkstale

// One device's checks of the bounds and the lifetimes of its mappings. See docs/mappings.md.
#pragma once

#include <set>

#include "check/mappings/mapping_findings.hpp"

namespace vkstale {

// Thread-safe, as far as Vulkan's own rules for each handle go.
class MappingChecks {
 public:
  struct Settings {
    bool isolates = false;  // Whether mappings get an IsolatedRange.
    bool watch = false;
    bool margins = false;  // Needs both of those.
  };

  MappingChecks(Findings& findings, Settings settings) : findings_(findings), settings_(settings) {}
  MappingChecks(const MappingChecks&) = delete;
  ~MappingChecks();

  // Maps the memory in a range of its own. Null if it has to be mapped in the plain way.
  std::byte* map(CheckedAllocation& memory, ByteRange bytes);
  static void before_placed_map(void* place, ByteRange bytes);

  // Looks for writes beside the memory's mapping. `call` names the function in progress.
  static void check(CheckedAllocation& memory, std::string_view call) {
    if (memory.isolated_mapping != nullptr) {
      check_margins(*memory.isolated_mapping, call);
    }
  }

  // These are for memory that has an isolated mapping, once the memory has let go of it.
  void after_unmap(CheckedAllocation& memory, bool reserve);
  void after_unmap_by_free(CheckedAllocation& memory);
  static void before_free(CheckedAllocation& memory);

  // With many mappings, each call looks at the next few.
  void at_submit(const Stack& submit);

  // From the first call to the second the engine may write memory. Such times may overlap. Without
  // `submit`, the engine works for the host.
  void before_engine_runs(const Stack* submit);
  void after_engine_ran();

 private:
  void watch_margins(MappingRecord& mapping);
  MappingRecord& take_mapping(CheckedAllocation& memory);

  Findings& findings_;
  const Settings settings_;
  EngineActivity engine_;

  OrderedMutex<LockRank::kMappingChecks> mutex_;
  std::pmr::set<MappingRecord*> with_margins_{heap()};
  MappingRecord* last_checked_ = nullptr;  // Only its place in the order is used.
  // Some of those, whose margins the engine may write too. They are looked at around all its work.
  std::pmr::set<MappingRecord*> shared_with_engine_{heap()};
};

}  // namespace vkstale

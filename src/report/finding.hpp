// What the checks found, as plain data. No Vulkan type appears in a report.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/range.hpp"
#include "options/checks.hpp"

namespace vkstale {

// In the order of VkstaleFindingKind in the public header.
enum class FindingKind {
  kMissingFlush,
  kMissingInvalidate,
  kLostHostWrite,
  kInvalidUsage,
  kLostDeviceWrite,
  kMissingHostBarrier,
  kWriteInFlight,
  kReadInFlight,
  kFreedInUse,
  kOutOfBounds,
  kUseAfterUnmap,
  kUseAfterFree,
  kUncachedRead,
};

enum class Level { kWarning, kError };

struct KindInfo {
  FindingKind kind;
  std::string_view name;
  Level level;
  Checks families;  // Any one of these turns the kind on. With none, it is always on.
  std::string_view description;
};

inline constexpr size_t kKindCount = 13;
std::span<const KindInfo, kKindCount> all_kinds();
const KindInfo& info_of(FindingKind kind);
std::optional<FindingKind> kind_named(std::string_view name);

// "error" or "warning".
std::string_view name_of(Level level);

// "missing-flush" and so on. Users' files hold these names, so they never change.
std::string_view name_of(FindingKind kind);
Level level_of(FindingKind kind);

// Whether the families that the user chose include `kind`.
bool is_chosen(FindingKind kind, const Checks& chosen);

struct Frame {
  std::string function;  // Each of these is empty or 0 when unknown.
  std::string file;
  uint32_t line = 0;
  std::string module;
  uint64_t module_offset = 0;
};

// A buffer or an image, and where it is bound.
struct BoundResource {
  std::string type;  // "buffer" or "image"
  std::string name;  // Its debug name: any bytes at all, or none.
  ByteRange range;
};

// An allocation as it was when the finding was made.
struct MemorySnapshot {
  uint64_t id = 0;  // Counts allocations from 1 in each process.
  std::string name;
  uint64_t size = 0;
  uint32_t type_index = 0;
  uint32_t atom_size = 0;
  bool is_coherent = false;  // Coherent memory has no dirty or stale atoms, and none are shown.
  // Sorted, and bounded in number: where there would be too many, near runs are joined.
  std::vector<AtomRange> dirty;
  std::vector<AtomRange> stale;
  // Bounded in number too. Those that overlap the finding's range come first.
  std::vector<BoundResource> resources;
  std::vector<Frame> allocated_at;
};

// One step of what led to a race.
struct TimelineEvent {
  std::string lane;  // "host", or a queue's name.
  std::string what;  // "submit", "access", "work", "wait" or "free".
  std::string label;
  bool is_culprit = false;

  bool operator==(const TimelineEvent&) const = default;
};

// One of the chains of calls by which the program reached a bug.
struct CallPath {
  std::vector<Frame> stack;
  uint64_t count = 1;
};

struct Finding {
  FindingKind kind = FindingKind::kInvalidUsage;
  std::string message;  // What happened, in one sentence.
  std::string vuid;     // For invalid-usage.
  ByteRange range;      // From the start of the memory object. May be empty.
  std::optional<MemorySnapshot> memory;
  // What `stack` is the stack of: "read", "write", "submit", or a function's name.
  std::string culprit;
  std::vector<Frame> stack;
  // Each of the other stacks is optional.
  std::vector<Frame> submitted_at;  // The submit that used the bytes, if `stack` is the host's.
  std::vector<Frame> found_at;      // Any other call that noticed, if `stack` is the host's write.
  std::vector<Frame> mapped_at;
  std::vector<Frame> unmapped_at;
  std::vector<Frame> freed_at;
  std::vector<Frame> created_at;        // Of the buffer or image that holds the bytes.
  std::vector<TimelineEvent> timeline;  // In order of time. Optional.
  std::string near_miss;  // The nearest flush, invalidate or wait, and how it missed. Optional.
  std::string fix;        // The call that would mend it. Optional.
  uint64_t count = 1;
  std::string process;  // The command line of the process that saw it first.
  uint32_t pid = 0;
  // The different values that `stack` had, oldest first. A FindingSet fills this in. Their counts
  // add up to less than `count` if there were too many, or if some sightings lacked the line.
  std::vector<CallPath> paths;
  // The first release made a finding of each path. Those stay apart, so that none loses its
  // details.
  bool is_ungrouped = false;
};

// One of the stacks that a finding can have.
struct StackInfo {
  std::string_view key;    // In a JSON report. It never changes once it is released.
  std::string_view title;  // Empty for the culprit's stack, whose title follows from the culprit.
  // Null for the allocation's stack, which belongs to the finding's memory.
  std::vector<Frame> Finding::*member;
};

// In the order in which every format shows them.
inline constexpr auto kStacks = std::to_array<StackInfo>({
    {"stack", "", &Finding::stack},
    {"submitted_at", "Submitted at", &Finding::submitted_at},
    {"found_at", "Found at", &Finding::found_at},
    {"freed_at", "Freed at", &Finding::freed_at},
    {"unmapped_at", "Unmapped at", &Finding::unmapped_at},
    {"mapped_at", "Mapped at", &Finding::mapped_at},
    {"created_at", "Created at", &Finding::created_at},
    {"allocated_at", "Allocated at", nullptr},
});

// Empty if the finding lacks that stack.
std::span<const Frame> frames_of(const Finding& finding, const StackInfo& stack);

// Null for the allocation's stack of a finding that has no memory.
std::vector<Frame>* editable_frames_of(Finding& finding, const StackInfo& stack);

// What follows the last slash.
std::string_view base_name(std::string_view path);

// A demangled name without its parameters, and without the qualifiers after them.
std::string_view without_parameters(std::string_view function);

// Whether `stack` begins at a load or a store of the host, rather than at a call.
bool is_host_access(const Finding& finding);

// No more findings of one kind than this are told apart.
inline constexpr size_t kMaxFindingsOfKind = 500;

// No more paths than this are listed under one finding.
inline constexpr size_t kMaxPaths = 16;

// Stands for `count` sightings that have no finding of their own, so that they still fail a run.
Finding remainder_finding(FindingKind kind, uint64_t count);
bool is_remainder(const Finding& finding);

}  // namespace vkstale

// What the checks found, as plain data. No Vulkan type appears in a report.
#pragma once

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
};

enum class Level { kWarning, kError };

struct KindInfo {
  FindingKind kind;
  std::string_view name;
  Level level;
  Checks families;  // Any one of these turns the kind on. With none, it is always on.
  std::string_view description;
};

inline constexpr size_t kKindCount = 9;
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

struct Finding {
  FindingKind kind = FindingKind::kInvalidUsage;
  std::string message;  // What happened, in one sentence.
  std::string vuid;     // For invalid-usage.
  ByteRange range;      // From the start of the memory object. May be empty.
  std::optional<MemorySnapshot> memory;
  // What `stack` is the stack of: "read", "write", "submit", or a function's name.
  std::string culprit;
  std::vector<Frame> stack;
  // The stack of the submit that used the bytes, when `stack` is the host's access. Optional.
  std::vector<Frame> submitted_at;
  std::string near_miss;  // The nearest flush, invalidate or wait, and how it missed. Optional.
  std::string fix;        // The call that would mend it. Optional.
  uint64_t count = 1;
  std::string process;  // The command line of the process that saw it first.
  uint32_t pid = 0;
};

// What follows the last slash.
std::string_view base_name(std::string_view path);

// A demangled name without its parameters, and without the qualifiers after them.
std::string_view without_parameters(std::string_view function);

// `stack` from the program's own innermost frame on: without memcpy and its like.
std::span<const Frame> own_frames(std::span<const Frame> stack);

// Equal for repeats of one bug, in any process and in any build folder. Never 0.
uint64_t identity_of(const Finding& finding);

// No more findings of one kind than this are told apart.
inline constexpr size_t kMaxFindingsOfKind = 500;

// Stands for `count` sightings that have no finding of their own, so that they still fail a run.
Finding remainder_finding(FindingKind kind, uint64_t count);
bool is_remainder(const Finding& finding);

}  // namespace vkstale

#include "report/finding.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace vkstale {
namespace {

constexpr Checks kCoherence = families({&Checks::coherence});
constexpr Checks kRaces = families({&Checks::races});
constexpr Checks kCoherenceOrRaces = families({&Checks::coherence, &Checks::races});
constexpr Checks kBounds = families({&Checks::bounds});
constexpr Checks kLifetimes = families({&Checks::lifetimes});
constexpr Checks kPerformance = families({&Checks::performance});
constexpr Checks kAlwaysOn = families({});

// In the order of FindingKind.
constexpr std::array<KindInfo, kKindCount> kKinds{{
    {FindingKind::kMissingFlush, "missing-flush", Level::kError, kCoherence,
     "The device read an atom that the host wrote and had not flushed."},
    {FindingKind::kMissingInvalidate, "missing-invalidate", Level::kError, kCoherence,
     "The host read a word that the device wrote and that was not invalidated."},
    {FindingKind::kLostHostWrite, "lost-host-write", Level::kError, kCoherence,
     "An invalidate covered writes of the host that were not flushed."},
    {FindingKind::kInvalidUsage, "invalid-usage", Level::kError, kAlwaysOn,
     "A call broke a valid-usage rule of the Vulkan specification."},
    {FindingKind::kLostDeviceWrite, "lost-device-write", Level::kWarning, kCoherence,
     "A flush wrote back an atom that still held stale words."},
    {FindingKind::kMissingHostBarrier, "missing-host-barrier", Level::kWarning, kCoherenceOrRaces,
     "The host read or invalidated writes of the device that no barrier to the host stage "
     "followed."},
    {FindingKind::kWriteInFlight, "write-in-flight", Level::kError, kRaces,
     "The device accessed bytes that the host changed after the work became runnable."},
    {FindingKind::kReadInFlight, "read-in-flight", Level::kError, kRaces,
     "The host read bytes that submitted work had yet to write."},
    {FindingKind::kFreedInUse, "freed-in-use", Level::kError, kRaces,
     "Memory was freed while unfinished work used it."},
    {FindingKind::kOutOfBounds, "out-of-bounds", Level::kError, kBounds,
     "The host accessed bytes outside the range that was mapped."},
    {FindingKind::kUseAfterUnmap, "use-after-unmap", Level::kError, kLifetimes,
     "The host used a pointer into memory that had been unmapped."},
    {FindingKind::kUseAfterFree, "use-after-free", Level::kError, kLifetimes,
     "The host used a pointer into memory that had been freed."},
    {FindingKind::kUncachedRead, "uncached-read", Level::kWarning, kPerformance,
     "The host read much of the device's output from a memory type that is not host-cached."},
}};

}  // namespace

std::span<const KindInfo, kKindCount> all_kinds() {
  return kKinds;
}

const KindInfo& info_of(FindingKind kind) {
  return kKinds.at(static_cast<size_t>(kind));
}

std::optional<FindingKind> kind_named(std::string_view name) {
  for (const KindInfo& info : kKinds) {
    if (info.name == name) {
      return info.kind;
    }
  }
  return std::nullopt;
}

std::string_view name_of(Level level) {
  return level == Level::kError ? "error" : "warning";
}

std::string_view name_of(FindingKind kind) {
  return info_of(kind).name;
}

Level level_of(FindingKind kind) {
  return info_of(kind).level;
}

bool is_chosen(FindingKind kind, const Checks& chosen) {
  const Checks& own = info_of(kind).families;
  const auto is_in_both = [&](const Family& family) {
    return own.*family.member && chosen.*family.member;
  };
  return own == kAlwaysOn || std::any_of(kFamilies.begin(), kFamilies.end(), is_in_both);
}

std::span<const Frame> frames_of(const Finding& finding, const StackInfo& stack) {
  if (stack.member != nullptr) {
    return finding.*stack.member;
  }
  return finding.memory ? finding.memory->allocated_at : std::span<const Frame>();
}

std::vector<Frame>* editable_frames_of(Finding& finding, const StackInfo& stack) {
  if (stack.member != nullptr) {
    return &(finding.*stack.member);
  }
  return finding.memory ? &finding.memory->allocated_at : nullptr;
}

std::string_view base_name(std::string_view path) {
  const size_t slash = path.rfind('/');
  return slash == std::string_view::npos ? path : path.substr(slash + 1);
}

std::string_view without_parameters(std::string_view function) {
  const size_t close = function.find_last_of("):>}.");
  if (close == std::string_view::npos || function[close] != ')') {
    return function;
  }
  int depth = 0;
  for (size_t at = close; at > 0; --at) {
    if (function[at] == ')') {
      ++depth;
    } else if (function[at] == '(' && --depth == 0) {
      return function.substr(0, at);
    }
  }
  return function;
}

bool is_host_access(const Finding& finding) {
  return finding.kind == FindingKind::kMissingInvalidate || finding.culprit == "read" ||
         finding.culprit == "write";
}

Finding remainder_finding(FindingKind kind, uint64_t count) {
  Finding finding;
  finding.kind = kind;
  finding.message = fmt::format(
      "Further sightings are only counted: there were over {} different findings of this kind, or "
      "a process could not pass on the details.",
      kMaxFindingsOfKind);
  finding.count = count;
  return finding;
}

bool is_remainder(const Finding& finding) {
  return finding.stack.empty() && !finding.memory && finding.created_at.empty() &&
         finding.vuid.empty() &&
         finding.message == remainder_finding(finding.kind, finding.count).message;
}

}  // namespace vkstale

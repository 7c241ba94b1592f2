// Half-open ranges. The unit is part of the type, so that bytes, atoms and pages cannot be mixed.
#pragma once

#include <algorithm>
#include <cstdint>

namespace vkstale {

template <typename Unit>
struct Range {
  uint64_t begin = 0;
  uint64_t end = 0;

  static constexpr Range sized(uint64_t first, uint64_t count) { return {first, first + count}; }

  constexpr uint64_t size() const { return end - begin; }
  constexpr bool empty() const { return end <= begin; }
  constexpr bool contains(uint64_t at) const { return begin <= at && at < end; }
  constexpr bool contains(Range other) const { return begin <= other.begin && other.end <= end; }
  constexpr bool overlaps(Range other) const { return !intersect(other).empty(); }

  constexpr Range intersect(Range other) const {
    const uint64_t first = std::max(begin, other.begin);
    return {first, std::max(first, std::min(end, other.end))};
  }

  // The smallest range that holds both. An empty range adds nothing.
  constexpr Range hull(Range other) const {
    if (empty() || other.empty()) {
      return empty() ? other : *this;
    }
    return {std::min(begin, other.begin), std::max(end, other.end)};
  }

  friend constexpr bool operator==(Range, Range) = default;
};

using ByteRange = Range<struct ByteUnit>;
using WordRange = Range<struct WordUnit>;
using AtomRange = Range<struct AtomUnit>;
using PageRange = Range<struct PageUnit>;

// Adds `run` to a sorted list, joining it to the last one if they meet.
template <typename Runs, typename Unit>
void append_run(Runs& runs, Range<Unit> run) {
  if (!runs.empty() && runs.back().end >= run.begin) {
    runs.back() = runs.back().hull(run);
  } else {
    runs.push_back(run);
  }
}

constexpr uint64_t divide_up(uint64_t value, uint64_t unit) {
  return value / unit + (value % unit != 0 ? 1 : 0);
}

constexpr uint64_t align_down(uint64_t value, uint64_t unit) {
  return value - value % unit;
}

constexpr uint64_t align_up(uint64_t value, uint64_t unit) {
  return divide_up(value, unit) * unit;
}

}  // namespace vkstale

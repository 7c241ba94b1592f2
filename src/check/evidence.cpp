#include "check/evidence.hpp"

#include <fmt/core.h>

namespace vkstale {
namespace {

constexpr size_t kMostRuns = 256;
constexpr size_t kMostResources = 64;
constexpr size_t kMostResourcesOfFreedMemory = 8;

// Joins runs across ever wider gaps until few enough are left.
std::vector<AtomRange> bounded(std::vector<AtomRange> runs) {
  for (uint64_t gap = 1; runs.size() > kMostRuns; gap *= 2) {
    std::vector<AtomRange> joined;
    for (const AtomRange run : runs) {
      const bool near = !joined.empty() && run.begin - joined.back().end <= gap;
      append_run(joined, near ? joined.back().hull(run) : run);
    }
    runs = std::move(joined);
  }
  return runs;
}

uint64_t distance_between(ByteRange a, ByteRange b) {
  return std::max(a.begin, b.begin) - std::min({a.end, b.end, std::max(a.begin, b.begin)});
}

std::string_view noun(CacheCall call) {
  return call == CacheCall::kFlush ? "flush" : "invalidate";
}

std::string how_it_missed(CacheCall call, ByteRange done, ByteRange wanted) {
  if (done.empty()) {
    return "had a size of 0";
  }
  if (done.overlaps(wanted)) {
    const std::string_view writer = call == CacheCall::kFlush ? "host" : "device";
    return done.contains(wanted) ? fmt::format("came too early, before the {} wrote", writer)
                                 : "covered only a part of these bytes, or came too early";
  }
  const uint64_t distance = distance_between(done, wanted);
  const std::string how_far = distance == 0 ? "just" : fmt::format("{} bytes", distance);
  return done.end <= wanted.begin ? fmt::format("ended {} before these bytes", how_far)
                                  : fmt::format("began {} after these bytes", how_far);
}

MemorySnapshot outline_of(CheckedAllocation& memory) {
  return {.id = memory.id(),
          .size = memory.size(),
          .type_index = memory.type_index(),
          .atom_size = memory.atom_size(),
          .is_coherent = memory.cache() == nullptr};
}

}  // namespace

MemorySnapshot take_last_snapshot(CheckedAllocation& memory) {
  MemorySnapshot snapshot = outline_of(memory);
  const std::lock_guard lock(memory.labels_mutex);
  snapshot.name = memory.name;
  for (const auto& [handle, binding] : memory.bindings) {
    if (snapshot.resources.size() == kMostResourcesOfFreedMemory) {
      break;
    }
    snapshot.resources.push_back(binding.resource);
  }
  if (snapshot.resources.empty() && memory.last_unbound) {
    snapshot.resources.push_back(*memory.last_unbound);
  }
  return snapshot;
}

Stack creation_of(CheckedAllocation& memory, ByteRange bytes) {
  const std::lock_guard lock(memory.labels_mutex);
  // Of resources that alias, the smallest says most.
  const Binding* smallest = nullptr;
  for (const auto& [handle, binding] : memory.bindings) {
    const ByteRange range = binding.resource.range;
    if (range.contains(bytes.begin) &&
        (smallest == nullptr || range.size() < smallest->resource.range.size())) {
      smallest = &binding;
    }
  }
  if (smallest != nullptr) {
    return smallest->created_at;
  }
  const bool was_there = memory.last_unbound && memory.last_unbound->range.contains(bytes.begin);
  return was_there ? memory.last_unbound_created_at : Stack();
}

MemorySnapshot take_snapshot(CheckedAllocation& memory, ByteRange bytes) {
  MemorySnapshot snapshot = outline_of(memory);
  if (CachedMemory* cache = memory.cache()) {
    CachedMemory::Atoms atoms = cache->classify(cache->atoms_touching({0, memory.size()}));
    snapshot.dirty = bounded(std::move(atoms.dirty));
    snapshot.stale = bounded(std::move(atoms.stale));
  }

  const std::lock_guard lock(memory.labels_mutex);
  snapshot.name = memory.name;
  for (const auto& [handle, binding] : memory.bindings) {
    snapshot.resources.push_back(binding.resource);
  }
  std::sort(snapshot.resources.begin(), snapshot.resources.end(),
            [&](const BoundResource& a, const BoundResource& b) {
              return std::pair(!a.range.overlaps(bytes), a.range.begin) <
                     std::pair(!b.range.overlaps(bytes), b.range.begin);
            });
  snapshot.resources.resize(std::min(snapshot.resources.size(), kMostResources));
  return snapshot;
}

std::vector<std::string> object_names(CheckedAllocation& memory, ByteRange bytes) {
  std::vector<std::string> names;
  const std::lock_guard lock(memory.labels_mutex);
  if (!memory.name.empty()) {
    names.push_back(memory.name);
  }
  for (const auto& [handle, binding] : memory.bindings) {
    if (!binding.resource.name.empty() && binding.resource.range.overlaps(bytes)) {
      names.push_back(binding.resource.name);
    }
  }
  return names;
}

std::vector<std::string> object_names(const MemorySnapshot& memory) {
  std::vector<std::string> names{memory.name};
  std::ranges::transform(memory.resources, std::back_inserter(names), &BoundResource::name);
  std::erase(names, "");
  return names;
}

std::string describe_near_miss(const CallHistory& history, CacheCall wanted, ByteRange bytes) {
  const auto remoteness = [&](const CallHistory::Entry& entry) {
    return std::pair(!entry.bytes.overlaps(bytes), distance_between(entry.bytes, bytes));
  };
  std::optional<CallHistory::Entry> nearest;
  std::optional<CallHistory::Entry> opposite;
  for (const CallHistory::Entry& entry : history.newest_first()) {
    if (entry.call == wanted && (!nearest || remoteness(entry) < remoteness(*nearest))) {
      nearest = entry;
    } else if (entry.call != wanted && !opposite && entry.bytes.overlaps(bytes)) {
      opposite = entry;
    }
  }

  if (nearest) {
    return fmt::format("The nearest {} (offset {}, size {}) {}.", noun(wanted),
                       nearest->bytes.begin, nearest->bytes.size(),
                       how_it_missed(wanted, nearest->bytes, bytes));
  }
  std::string text = fmt::format("This memory has had no {}{}.", noun(wanted),
                                 history.is_complete() ? "" : " lately");
  if (opposite) {
    text += fmt::format(" Its {} (offset {}, size {}) works in the other direction.",
                        noun(opposite->call), opposite->bytes.begin, opposite->bytes.size());
  }
  return text;
}

ByteRange widen_to_runs(const MemorySnapshot& memory, const std::vector<AtomRange>& runs,
                        ByteRange bytes) {
  const bool in_resource = !memory.resources.empty() && memory.resources[0].range.overlaps(bytes);
  ByteRange widened = bytes;
  for (const AtomRange run : runs) {
    const ByteRange run_bytes{run.begin * memory.atom_size, run.end * memory.atom_size};
    if (in_resource) {
      widened = widened.hull(run_bytes.intersect(memory.resources[0].range));
    } else if (run_bytes.overlaps(bytes)) {
      widened = widened.hull(run_bytes);
    }
  }
  return widened;
}

}  // namespace vkstale

// What a report says about the allocation in which a bug was found.
#pragma once

#include "check/checked_allocation.hpp"

namespace vkstale {

MemorySnapshot take_snapshot(CheckedAllocation& memory, ByteRange bytes);
// The same for memory that is being freed. It is cheap, and has no atoms and few resources.
MemorySnapshot take_last_snapshot(CheckedAllocation& memory);

// Where the resource at `bytes` was created. Empty if there is none.
Stack creation_of(CheckedAllocation& memory, ByteRange bytes);

// The debug names of the memory, and of the resources at `bytes`.
std::vector<std::string> object_names(CheckedAllocation& memory, ByteRange bytes);
std::vector<std::string> object_names(const MemorySnapshot& memory);

// How the nearest earlier call failed to do for `bytes` what a `wanted` call would have.
std::string describe_near_miss(const CallHistory& history, CacheCall wanted, ByteRange bytes);

// `bytes`, widened over those of `runs` that lie in the same resource. One wrong word is mended
// by flushing or invalidating all that is wrong with it.
ByteRange widen_to_runs(const MemorySnapshot& memory, const std::vector<AtomRange>& runs,
                        ByteRange bytes);

}  // namespace vkstale

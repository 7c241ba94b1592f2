#pragma once

#include "check/findings.hpp"
#include "check/work.hpp"

namespace vkstale {

// The first to the last unflushed byte that a copy reads. Gaps between rows do not count.
ByteRange find_unflushed(CheckedAllocation& memory, const StridedRange& read);

// Reports each copy of the work that reads unflushed bytes. Call it when the work becomes runnable.
// That is not always at the submit: a program may flush later, before it signals the semaphore or
// sets the event that the work waits for.
void judge_copies(Work& work, const AllocationTable& allocations, Findings& findings);

}  // namespace vkstale

#include "check/coherence/copies.hpp"

namespace vkstale {

ByteRange find_unflushed(CheckedAllocation& memory, const StridedRange& read) {
  CachedMemory* cache = memory.cache();
  ByteRange found;
  if (cache != nullptr) {
    // Usually nothing in the whole span is dirty, and the rows need not be walked.
    for_each_row(read, cache->unflushed(span_of(memory, read)),
                 [&](ByteRange row) { found = found.hull(cache->unflushed(row)); });
  }
  return found;
}

void judge_copies(Work& work, const AllocationTable& allocations, Findings& findings) {
  for (const TransferRead& read : work.reads) {
    read.memory.visit(allocations, [&](CheckedAllocation& memory) {
      const ByteRange bytes = find_unflushed(memory, read.bytes);
      if (!bytes.empty()) {
        work.reads_unflushed_bytes = true;
        findings.missing_flush(memory, bytes, read.command, work.submit_stack());
        memory.cache()->forget_dirty(memory.cache()->atoms_touching(bytes));
      }
    });
  }
}

}  // namespace vkstale

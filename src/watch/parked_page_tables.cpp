#include "watch/parked_page_tables.hpp"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <utility>

namespace vkstale {
namespace {

// Each costs one of the process's kernel mappings.
constexpr int kMostParkedTables = 1024;
int parked_count = 0;

// Null if it fails. The C library's mremap() may pass `to` on only with MREMAP_FIXED.
std::byte* move_table(std::byte* from, void* to, int flags) {
  const long moved =
      syscall(SYS_mremap, from, table_size(), table_size(), MREMAP_MAYMOVE | flags, to);
  return moved == -1 ? nullptr : reinterpret_cast<std::byte*>(moved);
}

// Whether the program has used mlock() on any of it. With these flags, msync() does nothing but
// refuse locked pages.
bool is_locked(std::byte* table) {
  return msync(table, table_size(), MS_ASYNC | MS_INVALIDATE) != 0;
}

}  // namespace

void ParkedPageTables::park(PageRange pages) {
  const uint64_t end = pages.end / table_pages();
  for (uint64_t table = divide_up(pages.begin, table_pages()); table < end; ++table) {
    if (parked_count == kMostParkedTables) {
      return;
    }
    // Some kernels would count it against RLIMIT_MEMLOCK once more at each move.
    if (is_locked(table_address(table))) {
      continue;
    }
    // The new address is only a hint. A fixed one would be unmapped even by a move that fails.
    places_[table] =
        move_table(table_address(table), free_table_address(table_size()), MREMAP_DONTUNMAP);
    parked_count += places_[table] != nullptr ? 1 : 0;
  }
}

void ParkedPageTables::put_back(PageRange pages) {
  const uint64_t end = std::min(places_.size(), divide_up(pages.end, table_pages()));
  for (uint64_t table = pages.begin / table_pages(); table < end; ++table) {
    std::byte* place = std::exchange(places_[table], nullptr);
    if (place == nullptr) {
      continue;
    }
    --parked_count;
    const bool whole = pages.contains(PageRange::sized(table * table_pages(), table_pages()));
    const bool ready = whole || mprotect(place, table_size(), PROT_NONE) == 0;
    // The kernel refuses when mappings run short, before it changes anything. Faults then rebuild
    // the table.
    if (!ready || move_table(place, table_address(table), MREMAP_FIXED) == nullptr) {
      munmap(place, table_size());
    }
  }
}

}  // namespace vkstale

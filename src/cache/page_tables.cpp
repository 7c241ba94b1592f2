#include "cache/page_tables.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>

#include <array>

#include "base/heap.hpp"

namespace vkstale {
namespace {

// PAGEMAP_SCAN came with Linux 6.7, after Debian 12's headers.
struct ScanRequest {
  uint64_t size = sizeof(ScanRequest);
  uint64_t flags = 0;
  uint64_t start = 0;
  uint64_t end = 0;
  uint64_t walk_end = 0;
  uint64_t regions = 0;
  uint64_t max_regions = 0;
  uint64_t max_pages = 0;
  uint64_t inverted = 0;
  uint64_t all_of = 0;
  uint64_t any_of = 0;
  uint64_t returned = 0;
};

struct ScanRegion {
  uint64_t start;
  uint64_t end;
  uint64_t categories;
};

constexpr unsigned long kScanIoctl = _IOWR('f', 16, ScanRequest);

// A page that is being migrated shows as swapped, so both ways of asking take that as present.
constexpr uint64_t kScanPresentOrSwapped = (1U << 3) | (1U << 4);
constexpr uint64_t kEntryPresentOrSwapped = uint64_t{3} << 62;

constexpr uint64_t kEntriesPerRead = 16384;
constexpr uint64_t kEntriesPerSkip = 64;

// Has no branch, so that the compiler makes vector code of it.
bool all_absent(const uint64_t* entries) {
  uint64_t any = 0;
#pragma GCC unroll 32
  for (uint64_t i = 0; i < kEntriesPerSkip; ++i) {
    any |= entries[i];
  }
  return (any & kEntryPresentOrSwapped) == 0;
}

}  // namespace

PageTables::PageTables(PageTracking wanted) : method_(wanted), entries_(heap()) {
  if (method_ == PageTracking::kNone) {
    return;
  }
  pagemap_ = FileDescriptor(open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC));

  // Sandboxes refuse the file, or answer with zeros. Trust a method only if it sees our own stack.
  std::pmr::vector<PageRange> runs(heap());
  const auto stack_page = reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) / page_size();
  const PageRange probe = PageRange::sized(stack_page, 1);
  if (method_ == PageTracking::kScan && (!scan(nullptr, probe, runs) || runs.empty())) {
    method_ = PageTracking::kPagemap;
  }
  if (method_ == PageTracking::kPagemap && (!read_entries(nullptr, probe, runs) || runs.empty())) {
    method_ = PageTracking::kNone;
  }
}

bool PageTables::find_present(const std::byte* base, PageRange pages,
                              std::pmr::vector<PageRange>& runs) {
  if (method_ == PageTracking::kScan) {
    return scan(base, pages, runs);
  }
  return method_ == PageTracking::kPagemap && read_entries(base, pages, runs);
}

uint64_t PageTables::swap_mark() {
  struct sysinfo info {};
  sysinfo(&info);
  return info.totalswap - info.freeswap;
}

std::optional<uint64_t> PageTables::fault_mark() const {
  rusage usage{};
  // A sandbox that counts no faults answers with zeros.
  if (method_ != PageTracking::kPagemap || getrusage(RUSAGE_SELF, &usage) != 0 ||
      usage.ru_minflt == 0) {
    return std::nullopt;
  }
  return usage.ru_minflt + usage.ru_majflt;
}

bool PageTables::scan(const std::byte* base, PageRange pages, std::pmr::vector<PageRange>& runs) {
  const auto origin = reinterpret_cast<uintptr_t>(base);
  std::array<ScanRegion, 64> regions{};
  ScanRequest request;
  request.start = origin + bytes_of(pages).begin;
  request.end = origin + bytes_of(pages).end;
  request.regions = reinterpret_cast<uintptr_t>(regions.data());
  request.max_regions = regions.size();
  request.any_of = kScanPresentOrSwapped;

  for (; request.start < request.end; request.start = request.walk_end) {
    const int found = ioctl(pagemap_.get(), kScanIoctl, &request);
    if (found < 0) {
      return false;
    }
    for (int i = 0; i < found; ++i) {
      append_run(runs, pages_touching({regions[i].start - origin, regions[i].end - origin}));
    }
  }
  return true;
}

bool PageTables::read_entries(const std::byte* base, PageRange pages,
                              std::pmr::vector<PageRange>& runs) {
  const uint64_t origin = reinterpret_cast<uintptr_t>(base) / page_size();
  for (uint64_t first = pages.begin; first < pages.end; first += kEntriesPerRead) {
    const uint64_t count = std::min(kEntriesPerRead, pages.end - first);
    entries_.resize(std::max<size_t>(entries_.size(), count));
    const auto size = static_cast<ssize_t>(count * sizeof(uint64_t));
    const auto offset = static_cast<off_t>((origin + first) * sizeof(uint64_t));
    if (pread(pagemap_.get(), entries_.data(), size, offset) != size) {
      return false;
    }
    for (uint64_t i = 0; i < count; ++i) {
      if (i % kEntriesPerSkip == 0 && count - i >= kEntriesPerSkip && all_absent(&entries_[i])) {
        i += kEntriesPerSkip - 1;
      } else if ((entries_[i] & kEntryPresentOrSwapped) != 0) {
        append_run(runs, PageRange::sized(first + i, 1));
      }
    }
  }
  return true;
}

}  // namespace vkstale

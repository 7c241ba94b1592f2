#include "watch/kernel_access.hpp"

#include <cerrno>

#include "report/reporter.hpp"
#include "watch/relay.hpp"

namespace vkstale::kernel_access {
namespace {

void for_each_guard(ByteRange addresses, FunctionRef<void(Guard&, PageRange)> visit) {
  GuardRegistry& registry = GuardRegistry::get();
  // The hooks also see the calls that our own allocator makes under this lock.
  if (addresses.empty() || !registry.may_cover(addresses) || registry.lock.is_held_by_caller()) {
    return;
  }
  const int saved_errno = errno;
  {
    const SignalSafeLock held(registry.lock);
    registry.for_each_overlapping(addresses, visit);
  }
  errno = saved_errno;
}

// The wrong bytes of the first raised page that has any. Nothing if the cache is busy.
std::optional<ByteRange> try_find_first_wrong(const Guard& guard, ByteRange bytes) {
  std::optional<ByteRange> wrong = ByteRange{};
  guard.raised().for_each_run(pages_touching(bytes), [&](PageRange run) {
    for (uint64_t page = run.begin; page < run.end && wrong && wrong->empty(); ++page) {
      wrong = guard.try_find_wrong(bytes.intersect(bytes_of(PageRange::sized(page, 1))));
    }
  });
  return wrong;
}

// False if a cache was too busy to tell.
bool try_judge_read(ByteRange addresses) {
  bool was_busy = false;
  GuardOwner* owner = nullptr;
  BadRead read{};
  for_each_guard(addresses, [&](Guard& guard, PageRange) {
    const std::optional<ByteRange> wrong = try_find_first_wrong(guard, guard.bytes_at(addresses));
    was_busy = was_busy || !wrong;
    if (owner == nullptr && wrong && !wrong->empty()) {
      owner = &guard.target().owner;
      read = {guard.target().side, guard.target().tag, *wrong};
      relay::announce();
    }
  });
  if (owner != nullptr) {
    const int saved_errno = errno;
    read.stack = Stack::here();
    relay::hand_over(*owner, read);
    errno = saved_errno;
  }
  return owner != nullptr || !was_busy;
}

// A page that the kernel has overwritten would only slow down the reads that follow.
void drop_where_nothing_is_wrong(Guard& guard, PageRange pages) {
  PageRange right;
  for (uint64_t page = pages.begin; page < pages.end; ++page) {
    const PageRange one = PageRange::sized(page, 1);
    if (guard.raised().contains(page) && guard.try_find_wrong(bytes_of(one)) == ByteRange{}) {
      right = right.hull(one);
    } else if (!right.empty()) {
      guard.drop_locked(std::exchange(right, {}));
    }
  }
  guard.drop_locked(right);
}

}  // namespace

void judge_read(ByteRange addresses) {
  for (uint32_t tries = 1; !try_judge_read(addresses); ++tries) {
    if (tries == Guard::kMostTriesOfABusyCache) {
      reporter::count(Gap::kSystemCall);
      return;
    }
    sched_yield();
  }
}

void lend(ByteRange addresses) {
  for_each_guard(addresses, [](Guard& guard, PageRange pages) { guard.lend(pages); });
}

void take_back(ByteRange addresses) {
  for_each_guard(addresses, [](Guard& guard, PageRange pages) {
    if (guard.target().side == Side::kHost) {
      drop_where_nothing_is_wrong(guard, pages);
    }
    guard.take_back(pages);
  });
}

void note_protection(ByteRange addresses, int protection) {
  for_each_guard(addresses,
                 [&](Guard& guard, PageRange pages) { guard.note_protection(pages, protection); });
}

}  // namespace vkstale::kernel_access

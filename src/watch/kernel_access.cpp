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

// Tells the owner of the first guard for which `find` gives any bytes.
void tell_owner(ByteRange addresses, GuardedAccess access,
                FunctionRef<ByteRange(Guard&, PageRange)> find) {
  GuardOwner* owner = nullptr;
  for_each_guard(addresses, [&](Guard& guard, PageRange pages) {
    const ByteRange bytes = owner == nullptr ? find(guard, pages) : ByteRange{};
    if (!bytes.empty()) {
      owner = &guard.target().owner;
      access.side = guard.target().side;
      access.allocation = guard.target().tag;
      access.bytes = bytes;
      relay::announce();
    }
  });
  if (owner != nullptr) {
    const int saved_errno = errno;
    access.stack = Stack::here();
    relay::hand_over(*owner, access);
    errno = saved_errno;
  }
}

// False if a cache was too busy to tell.
bool try_judge_read(ByteRange addresses) {
  bool was_busy = false;
  tell_owner(addresses, {GuardedAccess::Reason::kWrongBytes}, [&](Guard& guard, PageRange) {
    const std::optional<ByteRange> wrong = try_find_first_wrong(guard, guard.bytes_at(addresses));
    was_busy = was_busy || !wrong;
    return wrong.value_or(ByteRange{});
  });
  return !was_busy;
}

void spring_traps(ByteRange addresses, bool reads) {
  const GuardedAccess access{
      .reason = GuardedAccess::Reason::kTrap, .reads = reads, .writes = !reads, .wholesale = true};
  tell_owner(addresses, access, [&](Guard& guard, PageRange pages) {
    const bool is_trapped =
        guard.target().side == Side::kHost && !guard.traps().first_run(pages).empty();
    return is_trapped ? guard.bytes_at(addresses) : ByteRange{};
  });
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

void note_write(ByteRange addresses) {
  spring_traps(addresses, false);
}

void judge_read(ByteRange addresses) {
  spring_traps(addresses, true);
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

#include "watch/kernel_access.hpp"

#include <cerrno>

#include "report/reporter.hpp"
#include "watch/forbidden_range.hpp"
#include "watch/relay.hpp"

namespace vkstale::kernel_access {
namespace {

void with_registry_if_near(ByteRange addresses, FunctionRef<void(GuardRegistry&)> use) {
  GuardRegistry& registry = GuardRegistry::get();
  // The hooks also see the calls that our own allocator makes under this lock.
  if (addresses.empty() || !registry.may_cover(addresses) || registry.lock.is_held_by_caller()) {
    return;
  }
  const int saved_errno = errno;
  {
    const SignalSafeLock held(registry.lock);
    use(registry);
  }
  errno = saved_errno;
}

void for_each_guard(ByteRange addresses, FunctionRef<void(Guard&, PageRange)> visit) {
  with_registry_if_near(
      addresses, [&](GuardRegistry& registry) { registry.for_each_overlapping(addresses, visit); });
}

// Calls `use` if the buffer starts in a forbidden range, with the part of it that is forbidden.
void with_forbidden_part(ByteRange buffer, FunctionRef<void(ForbiddenRange&, ByteRange)> use) {
  with_registry_if_near(buffer, [&](GuardRegistry& registry) {
    ForbiddenRange* range = registry.range_at(buffer.begin);
    if (range != nullptr && !range->first_forbidden(buffer).empty()) {
      use(*range, range->first_forbidden(buffer));
    }
  });
}

void hand_over_from_here(GuardOwner& owner, GuardedAccess access) {
  const int saved_errno = errno;
  access.stack = Stack::here();
  relay::hand_over(owner, access);
  errno = saved_errno;
}

// Tells the range's owner of the addresses that `find` gives, if any. False if it gives none.
bool tell_of_forbidden(ByteRange buffer, bool writes,
                       FunctionRef<ByteRange(ForbiddenRange&, ByteRange)> find) {
  GuardOwner* owner = nullptr;
  GuardedAccess access{};
  with_forbidden_part(buffer, [&](ForbiddenRange& range, ByteRange part) {
    access = range.describe(find(range, part), writes);
    if (!access.bytes.empty()) {
      owner = &range.owner();
      relay::announce();
    }
  });
  if (owner != nullptr) {
    hand_over_from_here(*owner, access);
  }
  return owner != nullptr;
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
      access.bytes = access.operand = bytes;
      access.traps = guard.traps_among(pages);
      relay::announce();
    }
  });
  if (owner != nullptr) {
    hand_over_from_here(*owner, access);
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

bool begin_forbidden_use(ByteRange buffer, bool writes) {
  // A buffer that is to be filled may be longer than what comes. Any other use is certain.
  bool is_open_question = false;
  const bool was_told =
      tell_of_forbidden(buffer, writes, [&](ForbiddenRange& range, ByteRange part) {
        is_open_question = writes && range.is_mapped();
        if (is_open_question) {
          range.lend(part);
        }
        return is_open_question ? ByteRange{} : part;
      });
  if (was_told) {
    with_forbidden_part(buffer, [](ForbiddenRange& range, ByteRange part) { range.lend(part); });
  }
  return is_open_question;
}

void end_forbidden_use(ByteRange buffer) {
  tell_of_forbidden(buffer, true, [&](ForbiddenRange& range, ByteRange part) {
    return range.is_mapped() ? range.take_back(part) : ByteRange{};
  });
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

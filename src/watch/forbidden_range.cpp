#include "watch/forbidden_range.hpp"

#include <sys/mman.h>

namespace vkstale {
namespace {

// So many wrong accesses are each given one page, so that those of other lines are seen too. After
// them, all of that side of the mapping opens.
constexpr int kOpeningsByThePage = 16;

bool protect_scratch(ByteRange pages, int protection) {
  return !pages.empty() &&
         arch::raw_system_call(SYS_mprotect, pages.begin, pages.size(), protection) == 0;
}

}  // namespace

ForbiddenRange::ForbiddenRange(GuardOwner& owner, ByteRange addresses, ByteRange allowed)
    : owner_(owner), addresses_(addresses), allowed_(allowed) {
  const SignalSafeLock held(GuardRegistry::get().lock);
  GuardRegistry::get().add(*this);
}

ForbiddenRange::~ForbiddenRange() {
  const SignalSafeLock held(GuardRegistry::get().lock);
  GuardRegistry::get().remove(*this);
}

void ForbiddenRange::set_mapped(bool is_mapped) {
  const SignalSafeLock held(GuardRegistry::get().lock);
  is_mapped_ = is_mapped;
  openings_ = 0;
}

ByteRange ForbiddenRange::first_forbidden(ByteRange addresses) const {
  if (!is_mapped_) {
    return addresses.intersect(addresses_);
  }
  const ByteRange before = addresses.intersect({addresses_.begin, allowed_.begin});
  return !before.empty() ? before : addresses.intersect({allowed_.end, addresses_.end});
}

GuardedAccess ForbiddenRange::describe(ByteRange addresses, bool writes) const {
  return {.reason = GuardedAccess::Reason::kForbidden,
          .side = Side::kHost,
          .allocation = addresses_.begin,
          .bytes = addresses,
          .reads = !writes,
          .writes = writes};
}

ByteRange ForbiddenRange::scratch_pages(ByteRange addresses) const {
  const ByteRange inner{addresses_.begin + page_size(), addresses_.end - page_size()};
  return first_forbidden(bytes_of(pages_touching(addresses.intersect(inner))).intersect(inner));
}

bool ForbiddenRange::let_through(ByteRange addresses) {
  ByteRange pages = scratch_pages(addresses);
  if (addresses.empty() || !pages.overlaps(addresses)) {
    return false;
  }
  if (++openings_ > kOpeningsByThePage) {
    const bool is_after = is_mapped_ && pages.begin >= allowed_.end;
    pages = scratch_pages({is_after ? allowed_.end : addresses_.begin, addresses_.end});
  }
  return protect_scratch(pages, PROT_READ | PROT_WRITE);
}

void ForbiddenRange::lend(ByteRange addresses) {
  protect_scratch(scratch_pages(addresses), PROT_READ | PROT_WRITE);
}

// The kernel fills a buffer from its start, so the first page tells.
ByteRange ForbiddenRange::take_back(ByteRange addresses) {
  const ByteRange pages = scratch_pages(addresses);
  unsigned char is_present = 0;
  if (!pages.empty()) {
    arch::raw_system_call(SYS_mincore, pages.begin, 1, address_of(&is_present));
  }
  if ((is_present & 1) != 0) {
    return addresses.intersect(ByteRange::sized(pages.begin, page_size()));
  }
  protect_scratch(pages, PROT_NONE);
  return {};
}

}  // namespace vkstale

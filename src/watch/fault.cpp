#include "watch/fault.hpp"

#include "arch/context.hpp"
#include "report/reporter.hpp"
#include "watch/single_step.hpp"

namespace vkstale {

Fault::Fault(Guard& guard, uintptr_t address, ucontext_t& context)
    : guard_(guard),
      context_(context),
      address_(address),
      page_(guard.page_at(address)),
      page_addresses_(ByteRange::sized(align_down(address, page_size()), page_size())),
      code_(owner_of_code(arch::program_counter(context.uc_mcontext))),
      access_(arch::decode_access(context.uc_mcontext, address)) {}

// The first bytes that `find` gives, or nothing as soon as it gives nothing.
template <typename Find>
std::optional<ByteRange> Fault::first_among_lanes(Find find) {
  std::optional<ByteRange> found = find(bytes_in_page(access_.addresses));
  in_later_lane_ = false;
  for (const ByteRange lane : access_.lanes) {
    if (found && found->empty() && !lane.empty()) {
      found = find(bytes_in_page(lane));
      in_later_lane_ = !lane.contains(address_);
    }
  }
  return found;
}

// A string function may round its argument down, or start from the end of what it was given.
ByteRange Fault::byte_that_libc_was_given() const {
  const auto vectors = ByteRange::sized(address_, 64).intersect(page_addresses_);
  for (const uintptr_t argument : arch::first_arguments(context_.uc_mcontext)) {
    if (code_ == CodeOwner::kLibcOther && vectors.contains(argument)) {
      return bytes_in_page(ByteRange::sized(argument, 1));
    }
  }
  return bytes_in_page(ByteRange::sized(address_, 1));
}

std::optional<ByteRange> Fault::find_wrong_bytes() {
  if (!access_.reads) {
    return ByteRange{};
  }
  if (is_string_function()) {
    return guard_.try_find_wrong(byte_that_libc_was_given());
  }
  const auto wrong =
      first_among_lanes([this](ByteRange bytes) { return guard_.try_find_wrong(bytes); });
  return wrong && !wrong->empty() && arch::starts_probe(context_.uc_mcontext) ? ByteRange{} : wrong;
}

ByteRange Fault::find_trapped_bytes() {
  if (!guard_.traps().contains(page_) || (!access_.reads && !access_.writes) ||
      (!access_.writes && arch::starts_probe(context_.uc_mcontext))) {
    return {};
  }
  if (access_.reads && is_string_function()) {
    return guard_.trapped_among(byte_that_libc_was_given());
  }
  return first_among_lanes([this](ByteRange bytes) { return guard_.trapped_among(bytes); })
      .value_or(ByteRange{});
}

GuardedAccess Fault::describe(GuardedAccess::Reason reason, ByteRange bytes) const {
  const bool wholesale = code_ != CodeOwner::kOther || in_later_lane_ || access_.repeats;
  const uint64_t first = guard_.bytes_at(access_.addresses).begin;
  // A repeated instruction comes back with a fault in each page.
  const ByteRange operand =
      access_.repeats ? bytes_in_page(access_.addresses) : guard_.bytes_at(access_.addresses);
  return {.reason = reason,
          .side = guard_.target().side,
          .allocation = guard_.target().tag,
          .bytes = bytes,
          .reads = access_.reads,
          .writes = access_.writes,
          .wholesale = wholesale,
          .lead = in_later_lane_ ? 0 : bytes.begin - std::min(first, bytes.begin),
          .traps = guard_.traps_among(PageRange::sized(page_, 1)),
          .operand = bytes.hull(operand)};
}

void Fault::let_through(uintptr_t other_page) {
  if (const PageRange overwritten = untrapped_pages_overwritten(); !overwritten.empty()) {
    guard_.drop_locked(overwritten);
  } else if (!can_step()) {
    give_up_page(Gap::kCannotStep);
  } else if (!guard_.spend_step(page_, access_.reads)) {
    give_up_page(Gap::kStepsSpent);
  } else if (!begin_step(other_page)) {
    give_up_page(Gap::kGuardsSpent);
  }
}

void Fault::give_up_page(Gap reason) {
  const PageRange page = PageRange::sized(page_, 1);
  const bool checks_races = guard_.traps_among(page)[static_cast<size_t>(Trap::kRace)];
  if (checks_races || guard_.try_find_wrong(bytes_of(page)) != ByteRange{}) {
    reporter::count(reason);
  }
  guard_.drop_locked(page);
}

// The pages from this one on that a long copy or fill is about to leave with no wrong byte.
PageRange Fault::untrapped_pages_overwritten() const {
  if (!access_.writes || !access_.addresses.contains(page_addresses_)) {
    return {};
  }
  const PageRange whole{page_, guard_.bytes_at(access_.addresses).end / page_size()};
  const PageRange untrapped = guard_.traps().first_gap(whole);
  return untrapped.begin == page_ ? untrapped : PageRange{};
}

// How many elements of a repeated instruction lie wholly in this page.
uint64_t Fault::repeats_in_page() const {
  const bool starts_here = page_addresses_.contains(access_.addresses.begin);
  return access_.repeated_unit != 0 && starts_here
             ? access_.addresses.intersect(page_addresses_).size() / access_.repeated_unit
             : 0;
}

// After its first read, a function like strlen may read what nobody asked for. Its caller may
// also be one like fputs, which goes on to a system call that no hook sees.
bool Fault::can_step() const {
  const bool may_overread = code_ == CodeOwner::kLibcOther && access_.reads;
  return !may_overread && (!access_.repeats || repeats_in_page() != 0) &&
         single_step::prepare(context_, access_);
}

bool Fault::matters_in_another_page(ByteRange addresses) const {
  const ByteRange bytes = guard_.bytes_at(addresses);
  const PageRange pages = pages_touching(bytes);
  for (uint64_t page = pages.begin; page < pages.end && !bytes.empty(); ++page) {
    const ByteRange part = bytes.intersect(bytes_of(PageRange::sized(page, 1)));
    if (page != page_ &&
        (guard_.try_find_wrong(part) != ByteRange{} || !guard_.trapped_among(part).empty())) {
      return true;
    }
  }
  return false;
}

// Page tracking learns of a write only if it goes through the guarded mapping itself. A redirected
// read would not fault in its other pages, and where it sticks out of the mapping, it would stick
// out into something else.
bool Fault::can_redirect() const {
  if (!access_.base_register || access_.writes) {
    return false;
  }
  const auto matters = [this](ByteRange part) { return matters_in_another_page(part); };
  return access_.repeats ||
         (guard_.addresses().contains(access_.reach) && !matters(access_.addresses) &&
          std::ranges::none_of(access_.lanes, matters));
}

bool Fault::begin_step(uintptr_t other_page) {
  single_step::Plan plan{.elements = repeats_in_page()};
  if (can_redirect()) {
    plan.distance = address_of(guard_.target().unguarded) - address_of(guard_.target().origin);
  } else if (guard_.open(page_)) {
    plan.open_pages[0] = address_;
  } else {
    return false;
  }
  if (Guard* other = other_page != 0 ? GuardRegistry::get().covering(other_page) : nullptr) {
    other->open(other->page_at(other_page));
    plan.open_pages[1] = other_page;
  }
  single_step::begin(context_, access_, plan);
  return true;
}

}  // namespace vkstale

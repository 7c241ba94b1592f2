#include "watch/fault_handler.hpp"

#include <sys/mman.h>

#include <mutex>

#include "arch/context.hpp"
#include "base/log.hpp"
#include "report/reporter.hpp"
#include "watch/earlier_threads.hpp"
#include "watch/forbidden_range.hpp"
#include "watch/guard.hpp"
#include "watch/handler_stack.hpp"
#include "watch/libc_code.hpp"
#include "watch/relay.hpp"
#include "watch/signal_chain.hpp"
#include "watch/signal_masks.hpp"
#include "watch/single_step.hpp"
#include "watch/system_calls.hpp"
#include "watch/unseen_calls.hpp"

namespace vkstale::fault_handler {
namespace {

struct Retries {
  uint64_t openings_seen;
  uint32_t of_busy_cache;
};

[[gnu::tls_model("initial-exec")]] thread_local Retries retries;

// One fault on a page that a guard has shut. The registry's lock is held while it lives.
class Fault {
 public:
  Fault(Guard& guard, uintptr_t address, ucontext_t& context)
      : guard_(guard),
        context_(context),
        address_(address),
        page_(guard.page_at(address)),
        page_addresses_(ByteRange::sized(align_down(address, page_size()), page_size())),
        code_(owner_of_code(arch::program_counter(context.uc_mcontext))),
        access_(arch::decode_access(context.uc_mcontext, address)) {}

  // What the access is about to get wrong, or nothing if the cache is too busy to tell.
  std::optional<ByteRange> find_wrong_bytes() {
    if (!access_.reads) {
      return ByteRange{};
    }
    if (code_ == CodeOwner::kLibcCompare || code_ == CodeOwner::kLibcOther) {
      return judge(ByteRange::sized(byte_that_libc_was_given(), 1));
    }
    const auto wrong = first_among_lanes([this](ByteRange addresses) { return judge(addresses); });
    return wrong && !wrong->empty() && arch::starts_probe(context_.uc_mcontext) ? ByteRange{}
                                                                                : wrong;
  }

  // What the access touches of the bytes that the guard's owner wants to hear of.
  ByteRange find_trapped_bytes() {
    if (!guard_.traps().contains(page_) || (!access_.reads && !access_.writes) ||
        (!access_.writes && arch::starts_probe(context_.uc_mcontext))) {
      return {};
    }
    const auto trapped = [this](ByteRange addresses) {
      return guard_.trapped_among(guard_.bytes_at(addresses.intersect(page_addresses_)));
    };
    if (access_.reads && (code_ == CodeOwner::kLibcCompare || code_ == CodeOwner::kLibcOther)) {
      return trapped(ByteRange::sized(byte_that_libc_was_given(), 1));
    }
    return first_among_lanes(trapped).value_or(ByteRange{});
  }

  GuardedAccess describe(GuardedAccess::Reason reason, ByteRange bytes) const {
    const bool wholesale = code_ != CodeOwner::kOther || in_later_lane_ || access_.repeats;
    const uint64_t first = guard_.bytes_at(access_.addresses).begin;
    // A repeated instruction comes back with a fault in each page.
    const ByteRange operand =
        access_.repeats ? access_.addresses.intersect(page_addresses_) : access_.addresses;
    return {.reason = reason,
            .side = guard_.target().side,
            .allocation = guard_.target().tag,
            .bytes = bytes,
            .reads = access_.reads,
            .writes = access_.writes,
            .wholesale = wholesale,
            .lead = in_later_lane_ ? 0 : bytes.begin - std::min(first, bytes.begin),
            .traps = guard_.traps_among(PageRange::sized(page_, 1)),
            .operand = bytes.hull(guard_.bytes_at(operand))};
  }

  // Lets an innocent access succeed, and if possible keeps the guard up for the next.
  void let_through() {
    if (!can_step()) {
      give_up_page(Gap::kCannotStep);
    } else if (!guard_.spend_step(page_, access_.reads)) {
      give_up_page(Gap::kStepsSpent);
    } else if (!begin_step()) {
      give_up_page(Gap::kGuardsSpent);
    }
  }

  void give_up_page(Gap reason) {
    const PageRange page = PageRange::sized(page_, 1);
    const bool checks_races = guard_.traps_among(page)[static_cast<size_t>(Trap::kRace)];
    if (checks_races || guard_.try_find_wrong(bytes_of(page)) != ByteRange{}) {
      reporter::count(reason);
    }
    guard_.drop_locked(page);
  }

 private:
  // The first bytes that `find` gives, or nothing as soon as it gives nothing.
  template <typename Find>
  std::optional<ByteRange> first_among_lanes(Find find) {
    std::optional<ByteRange> found = find(access_.addresses);
    in_later_lane_ = false;
    for (const ByteRange lane : access_.lanes) {
      if (found && found->empty() && !lane.empty()) {
        found = find(lane);
        in_later_lane_ = !lane.contains(address_);
      }
    }
    return found;
  }

  // What lies in another guarded page brings a fault of its own.
  std::optional<ByteRange> judge(ByteRange addresses) const {
    return guard_.try_find_wrong(guard_.bytes_at(addresses.intersect(page_addresses_)));
  }

  // A string function may round its argument down, or start from the end of what it was given.
  uintptr_t byte_that_libc_was_given() const {
    const auto vectors = ByteRange::sized(address_, 64).intersect(page_addresses_);
    for (const uintptr_t argument : arch::first_arguments(context_.uc_mcontext)) {
      if (code_ == CodeOwner::kLibcOther && vectors.contains(argument)) {
        return argument;
      }
    }
    return address_;
  }

  // How many elements of a `rep movs` lie wholly in this page.
  uint64_t repeats_in_page() const {
    const bool starts_here = page_addresses_.contains(access_.addresses.begin);
    return access_.repeated_move_unit != 0 && starts_here
               ? access_.addresses.intersect(page_addresses_).size() / access_.repeated_move_unit
               : 0;
  }

  // After its first read, a function like strlen may read what nobody asked for. Its caller may
  // also be one like fputs, which goes on to a system call that no hook sees.
  bool can_step() const {
    const bool may_overread = code_ == CodeOwner::kLibcOther && access_.reads;
    return !may_overread && (!access_.repeats || repeats_in_page() != 0) &&
           single_step::prepare(context_, access_);
  }

  bool begin_step() {
    const Guard::Target& target = guard_.target();
    const uintptr_t distance = address_of(target.unguarded) - address_of(target.origin);
    // Page tracking learns of a write only if it goes through the guarded mapping itself. And an
    // access that sticks out of the mapping would, redirected, stick out into something else.
    if (access_.repeats ||
        (access_.base_register && !access_.writes && guard_.addresses().contains(access_.reach))) {
      single_step::begin_redirected(context_, access_, distance, repeats_in_page());
      return true;
    }
    if (!guard_.open(page_)) {
      return false;
    }
    single_step::begin_in_open_page(context_, access_, address_);
    return true;
  }

  Guard& guard_;
  ucontext_t& context_;
  uintptr_t address_;
  uint64_t page_;
  ByteRange page_addresses_;
  CodeOwner code_;
  arch::MemoryAccess access_;
  bool in_later_lane_ = false;
};

void with_guard_at(uintptr_t address, FunctionRef<void(Guard&, PageRange)> use) {
  GuardRegistry& registry = GuardRegistry::get();
  const std::lock_guard lock(registry.lock);
  registry.for_each_overlapping(ByteRange::sized(address, 1), use);
}

void finish_step(ucontext_t& context, arch::StepOutcome outcome) {
  const std::optional<uintptr_t> opened = single_step::end(context, outcome);
  if (!opened) {
    return;
  }
  with_guard_at(*opened, [&](Guard& guard, PageRange page) {
    if (outcome == arch::StepOutcome::kCompleted) {
      guard.close(page.begin);
    } else {
      // The instruction needs a second page. Closing this one would send it round for ever.
      reporter::count(Gap::kCannotStep);
      guard.drop_locked(page);
    }
  });
}

// Lets go of the lock meanwhile. Gives the guard that still shuts the page afterwards, or null.
//
// The guard stays up until the owner has answered. Otherwise another thread could read the same
// wrong bytes, and crash on them before they are reported.
Guard* tell_owner(std::unique_lock<SpinLock>& lock, GuardOwner& owner, GuardedAccess access,
                  uintptr_t address, ucontext_t& context) {
  relay::announce();
  lock.unlock();
  if (access.side == Side::kHost) {
    access.stack = Stack::interrupted_at(context.uc_mcontext);
  }
  const GuardOwner::Verdict verdict = relay::hand_over(owner, access);
  lock.lock();
  Guard* guard = GuardRegistry::get().covering(address);
  if (guard != nullptr && verdict == GuardOwner::Verdict::kDrop) {
    guard->drop_locked(PageRange::sized(guard->page_at(address), 1));
  }
  return guard != nullptr && guard->is_shut(guard->page_at(address)) ? guard : nullptr;
}

// For a page that a guard has shut. Arranges for the access to succeed, sooner or later.
void resolve(std::unique_lock<SpinLock>& lock, Guard* guard, uintptr_t address,
             ucontext_t& context) {
  using enum GuardedAccess::Reason;
  std::optional<Fault> fault(std::in_place, *guard, address, context);
  const std::optional<ByteRange> wrong = fault->find_wrong_bytes();
  if (!wrong && ++retries.of_busy_cache < Guard::kMostTriesOfABusyCache) {
    // The cache's holder may be waiting for this very lock.
    lock.unlock();
    sched_yield();
    return;  // The instruction faults again, and we try again.
  }
  retries.of_busy_cache = 0;
  if (!wrong) {
    fault->give_up_page(Gap::kCannotStep);
    return;
  }
  const ByteRange bytes = wrong->empty() ? fault->find_trapped_bytes() : *wrong;
  if (!bytes.empty()) {
    const GuardedAccess access = fault->describe(wrong->empty() ? kTrap : kWrongBytes, bytes);
    guard = tell_owner(lock, guard->target().owner, access, address, context);
    if (guard == nullptr) {
      return;
    }
    fault.emplace(*guard, address, context);
  }
  fault->let_through();
}

// False if the address is not forbidden, or if the program cannot safely go on.
bool resolve_forbidden(std::unique_lock<SpinLock>& lock, uintptr_t address, ucontext_t& context) {
  const ForbiddenRange* range = GuardRegistry::get().forbidding(address);
  if (range == nullptr) {
    return false;
  }
  const arch::MemoryAccess decoded = arch::decode_access(context.uc_mcontext, address);
  const ByteRange page = ByteRange::sized(align_down(address, page_size()), page_size());
  const ByteRange addresses = decoded.addresses.intersect(page).hull(ByteRange::sized(address, 1));
  GuardOwner& owner = range->owner();
  GuardedAccess access = range->describe(addresses, arch::faulted_on_write(context.uc_mcontext));

  relay::announce();
  lock.unlock();
  access.stack = Stack::interrupted_at(context.uc_mcontext);
  const GuardOwner::Verdict verdict = relay::hand_over(owner, access);
  lock.lock();
  // If the range has gone meanwhile, the instruction meets whatever is there now.
  ForbiddenRange* still = GuardRegistry::get().forbidding(address);
  return verdict == GuardOwner::Verdict::kKeep || still == nullptr || still->let_through(page);
}

bool handle_fault(uintptr_t address, ucontext_t& context) {
  GuardRegistry& registry = GuardRegistry::get();
  std::unique_lock lock(registry.lock);
  Guard* guard = registry.covering(address);
  if (guard == nullptr) {
    return resolve_forbidden(lock, address, context);
  }
  const uint64_t page = guard->page_at(address);
  const int allowed = guard->program_protection(page);
  if (arch::faulted_on_write(context.uc_mcontext) ? (allowed & PROT_WRITE) == 0
                                                  : allowed == PROT_NONE) {
    return false;
  }
  if (!guard->is_shut(page)) {
    // Either it was opened while the signal was on its way, or the protection is the program's.
    return std::exchange(retries.openings_seen, registry.openings) != registry.openings;
  }

  if (!arch::faulted_on_write(context.uc_mcontext) && guard->is_only_for_writes(page)) {
    if (!guard->open_for_reading(page)) {
      guard->drop_locked(PageRange::sized(page, 1));
    }
    return true;
  }
  resolve(lock, guard, address, context);
  return true;
}

bool handle_signal(int signal, const siginfo_t& info, ucontext_t& context) {
  const uintptr_t address = address_of(info.si_addr);
  const bool was_stepping = single_step::is_under_way() && info.si_code > 0;
  const bool may_be_guard = signal == SIGSEGV && info.si_code == SEGV_ACCERR &&
                            !arch::faulted_on_fetch(context.uc_mcontext, address) &&
                            GuardRegistry::get().may_cover(ByteRange::sized(address, 1));
  bool handled = false;
  if (was_stepping || may_be_guard) {
    handler_stack::on_roomy_stack([&] {
      if (was_stepping) {
        using enum arch::StepOutcome;
        finish_step(context, signal == SIGTRAP ? kCompleted : kFaulted);
      }
      handled = signal == SIGTRAP || (may_be_guard && handle_fault(address, context));
    });
  }
  if (!handled) {
    relay::drain();  // This may be a crash, and a report that is on its way may tell its cause.
  }
  return handled;
}

void start_once() {
  // Whatever the handler needs that is set up on first use is used now.
  Stack::here();
  GuardRegistry& registry = GuardRegistry::get();
  handler_stack::prepare();
  locate_libc_code();
  arch::prepare_for_signals();

  LibcHooks hooks;
  signal_chain::start(handle_signal, hooks);
  signal_masks::add_hooks(hooks);
  system_calls::add_hooks(hooks);
  unseen_calls::add_hooks(hooks);
  if (!hooks.install()) {
    registry.has_unseen_calls = true;
    log_line(
        "cannot hook the C library, so a system call on stale mapped memory fails with EFAULT, and "
        "a thread that blocks SIGSEGV dies on it; watch=0 avoids both");
  }
  single_step::probe();
}

}  // namespace

void start() {
  static std::once_flag started;
  std::call_once(started, start_once);
  relay::start();
  unseen_calls::look_for_runtimes();
  unblock_faults_of_all_threads();
}

bool is_ready() {
  signal_masks::unblock_faults_of_caller();
  signal_chain::stay_in_front(SIGTRAP);
  return signal_chain::stay_in_front(SIGSEGV);
}

}  // namespace vkstale::fault_handler

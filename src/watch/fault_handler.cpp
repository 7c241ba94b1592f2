#include "watch/fault_handler.hpp"

#include <sys/mman.h>

#include <mutex>

#include "arch/context.hpp"
#include "base/log.hpp"
#include "report/reporter.hpp"
#include "watch/earlier_threads.hpp"
#include "watch/fault.hpp"
#include "watch/forbidden_range.hpp"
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

// A step that faults needs one more page. This gives the page that it has had, which the next step
// is to have as well, or 0.
uintptr_t finish_step(ucontext_t& context, arch::StepOutcome outcome) {
  const single_step::OpenPages pages = single_step::end(context, outcome);
  const bool has_faulted = outcome == arch::StepOutcome::kFaulted;
  // Closing them would send an instruction that needs a third round for ever.
  const bool gives_up = has_faulted && pages[1] != 0;
  if (gives_up) {
    reporter::count(Gap::kCannotStep);
  }
  GuardRegistry& registry = GuardRegistry::get();
  const std::lock_guard lock(registry.lock);
  for (const uintptr_t address : pages) {
    Guard* guard = address != 0 ? registry.covering(address) : nullptr;
    if (guard != nullptr && gives_up) {
      guard->drop_locked(PageRange::sized(guard->page_at(address), 1));
    } else if (guard != nullptr) {
      guard->close(guard->page_at(address));
    }
  }
  return has_faulted && !gives_up ? pages[0] : 0;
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
             uintptr_t other_page, ucontext_t& context) {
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
  fault->let_through(other_page);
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

bool handle_fault(uintptr_t address, uintptr_t other_page, ucontext_t& context) {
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
  resolve(lock, guard, address, other_page, context);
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
      using enum arch::StepOutcome;
      const uintptr_t other_page =
          was_stepping ? finish_step(context, signal == SIGTRAP ? kCompleted : kFaulted) : 0;
      handled = signal == SIGTRAP || (may_be_guard && handle_fault(address, other_page, context));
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

#include "watch/fault_handler.hpp"

#include <mutex>

#include "watch/guard.hpp"
#include "watch/import_patch.hpp"
#include "watch/libc_code.hpp"
#include "watch/relay.hpp"
#include "watch/signal_chain.hpp"
#include "watch/single_step.hpp"
#include "watch/vector_registers.hpp"

namespace vkstale::fault_handler {
namespace {

constexpr greg_t kInstructionFetch = 1 << 4;
constexpr uint32_t kMostTriesOfABusyCache = 100'000;

struct Retries {
  uint64_t drops_seen;
  uint32_t of_busy_cache;
};

[[gnu::tls_model("initial-exec")]] thread_local Retries retries;

// One fault on a raised page. Guard::lock() is held while it lives.
class Fault {
 public:
  Fault(Guard& guard, uintptr_t address, ucontext_t& context)
      : guard_(guard),
        target_(guard.target()),
        context_(context),
        address_(address),
        origin_(reinterpret_cast<uintptr_t>(target_.origin)),
        page_((address - origin_) / kPageSize),
        code_(owner_of_code(context.uc_mcontext.gregs[REG_RIP])),
        access_(decode_access(context.uc_mcontext, address)) {}

  // Arranges for the access to succeed, sooner or later. Gives what it is about to get wrong, or
  // nothing if the cache is too busy to tell yet.
  std::optional<ByteRange> resolve() {
    const std::optional<ByteRange> wrong = access_.reads ? find_wrong_bytes() : ByteRange{};
    if (!wrong && ++retries.of_busy_cache < kMostTriesOfABusyCache) {
      return std::nullopt;
    }
    retries.of_busy_cache = 0;
    if (!wrong || !wrong->empty() || !try_to_step()) {
      guard_.drop_locked(PageRange::sized(page_, 1));
    }
    return wrong.value_or(ByteRange{});
  }

  bool is_wholesale() const { return code_ != CodeOwner::kOther || in_later_lane_; }

 private:
  std::optional<ByteRange> find_wrong_bytes() {
    std::optional<ByteRange> wrong =
        judge(code_ == CodeOwner::kLibcOther ? ByteRange::sized(address_, 1) : access_.addresses);
    for (const ByteRange lane : access_.lanes) {
      if (wrong && wrong->empty() && !lane.empty()) {
        wrong = judge(lane);
        in_later_lane_ = !lane.contains(address_);
      }
    }
    return wrong;
  }

  // What lies in another guarded page brings a fault of its own.
  std::optional<ByteRange> judge(ByteRange addresses) const {
    const ByteRange in_page =
        addresses.intersect(ByteRange::sized(align_down(address_, kPageSize), kPageSize));
    if (in_page.empty()) {
      return ByteRange{};
    }
    const ByteRange bytes{in_page.begin - origin_, in_page.end - origin_};
    return target_.side == Side::kHost ? target_.cache.try_find_poison(bytes)
                                       : target_.cache.try_find_unflushed(bytes);
  }

  bool try_to_step() {
    // After its first read, a function like strlen may read what nobody asked for.
    const bool may_overread = code_ == CodeOwner::kLibcOther && access_.reads;
    if (access_.repeats || may_overread || !guard_.spend_step(page_, access_.reads) ||
        !single_step::is_possible()) {
      return false;
    }
    // Page tracking learns of a write only if it goes through the guarded mapping itself. And an
    // access that sticks out of the mapping would, redirected, stick out into something else.
    if (access_.base_register && !access_.writes && guard_.addresses().contains(access_.reach)) {
      const uintptr_t distance = reinterpret_cast<uintptr_t>(target_.unguarded) - origin_;
      single_step::begin_redirected(context_, access_, static_cast<intptr_t>(distance));
      return true;
    }
    if (!guard_.open(page_)) {
      return false;
    }
    single_step::begin_in_open_page(context_, address_);
    return true;
  }

  Guard& guard_;
  const Guard::Target& target_;
  ucontext_t& context_;
  uintptr_t address_;
  uintptr_t origin_;
  uint64_t page_;
  CodeOwner code_;
  MemoryAccess access_;
  bool in_later_lane_ = false;
};

uint64_t page_at(const Guard& guard, uintptr_t address) {
  return (address - reinterpret_cast<uintptr_t>(guard.target().origin)) / kPageSize;
}

void end_step(ucontext_t& context, single_step::Outcome outcome) {
  const std::optional<uintptr_t> opened = single_step::end(context, outcome);
  if (!opened) {
    return;
  }
  const std::lock_guard lock(Guard::lock());
  Guard* guard = Guard::covering(*opened);
  if (guard != nullptr && outcome == single_step::Outcome::kCompleted) {
    guard->close(page_at(*guard, *opened));
  } else if (guard != nullptr) {
    // The instruction needs a second page. Closing this one would send it round for ever.
    guard->drop_locked(PageRange::sized(page_at(*guard, *opened), 1));
  }
}

bool handle_fault(uintptr_t address, ucontext_t& context) {
  std::unique_lock lock(Guard::lock());
  Guard* guard = Guard::covering(address);
  if (guard == nullptr) {
    return false;
  }
  if (!guard->is_raised(page_at(*guard, address))) {
    // Either it was dropped while the signal was on its way, or the protection is the program's.
    return std::exchange(retries.drops_seen, Guard::drops()) != Guard::drops();
  }

  Fault fault(*guard, address, context);
  const std::optional<ByteRange> wrong = fault.resolve();
  if (!wrong) {
    // The cache's holder may be waiting for this very lock.
    lock.unlock();
    sched_yield();
    return true;  // The instruction faults again, and we try again.
  }
  if (wrong->empty()) {
    return true;
  }
  GuardOwner& owner = guard->target().owner;
  BadRead read{guard->target().side, guard->target().tag, *wrong, fault.is_wholesale(), {}};
  lock.unlock();
  if (read.side == Side::kHost) {
    read.stack = Stack::interrupted_at(context.uc_mcontext);
  }
  relay::hand_over(owner, read);
  return true;
}

bool handle_signal(int signal, const siginfo_t& info, ucontext_t& context) {
  const bool was_stepping = single_step::is_under_way() && info.si_code > 0;
  if (was_stepping) {
    end_step(context,
             signal == SIGTRAP ? single_step::Outcome::kCompleted : single_step::Outcome::kFaulted);
  }
  if (signal == SIGTRAP) {
    return was_stepping;
  }
  if (info.si_code != SEGV_ACCERR ||
      (context.uc_mcontext.gregs[REG_ERR] & kInstructionFetch) != 0) {
    return false;
  }
  // We may have been called by a handler of the program's, with signals unblocked.
  const SignalMask blocked = SignalMask::block_all();
  return handle_fault(reinterpret_cast<uintptr_t>(info.si_addr), context);
}

// A handler installed while guards are up would get our faults before our next Vulkan call could
// notice it. So the program's calls come here, and we step in front again at once.
void after_handler_change(int number) {
  if (number == SIGSEGV || number == SIGTRAP) {
    const int saved_errno = errno;
    signal_chain::stay_in_front(number);
    errno = saved_errno;
  }
}

int sigaction_and_notice(int number, const struct sigaction* action, struct sigaction* previous) {
  const int result = sigaction(number, action, previous);
  after_handler_change(number);
  return result;
}

// <signal.h> gives signal() the second meaning in a program compiled as strict ISO C.
template <bool kSystemV>
sighandler_t signal_and_notice(int number, sighandler_t handler) {
  const sighandler_t previous = kSystemV ? sysv_signal(number, handler) : signal(number, handler);
  after_handler_change(number);
  return previous;
}

}  // namespace

void start() {
  static std::mutex mutex;
  static bool started = false;
  const std::lock_guard lock(mutex);
  relay::start();
  if (!std::exchange(started, true)) {
    // Whatever the handler needs that is set up on first use is used now.
    Stack::here();
    Guard::lock();
    locate_libc_code();
    locate_vector_registers();
    signal_chain::start(handle_signal);
    single_step::probe();
  }
  const std::array<ImportPatch, 3> patches = {{
      {"sigaction", reinterpret_cast<void*>(sigaction_and_notice)},
      {"signal", reinterpret_cast<void*>(signal_and_notice<false>)},
      {"__sysv_signal", reinterpret_cast<void*>(signal_and_notice<true>)},
  }};
  patch_imports(patches);
}

bool is_ready() {
  signal_chain::stay_in_front(SIGTRAP);
  return signal_chain::stay_in_front(SIGSEGV);
}

}  // namespace vkstale::fault_handler

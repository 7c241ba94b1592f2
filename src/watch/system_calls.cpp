#include "watch/system_calls.hpp"

#include <aio.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <span>
#include <utility>

#include "base/saturating.hpp"
#include "watch/guard_registry.hpp"
#include "watch/kernel_access.hpp"
#include "watch/signal_masks.hpp"
#include "watch/unseen_calls.hpp"

namespace vkstale::system_calls {
namespace {

// Every argument of these functions is an integer or a pointer, so one type can stand for them all.
// Those that a function does not have are passed on too, and never looked at.
using Argument = uintptr_t;
using Arguments = std::array<Argument, 7>;
using Function = long(Argument, Argument, Argument, Argument, Argument, Argument, Argument);

// What the kernel does with the buffers.
enum class Use {
  kReads,
  kFills,
  kNeeds,  // For something else than their content, or in a way that the arguments do not show.
};

// How the arguments give the buffers. A length or a count is the argument after the pointer, unless
// the table says otherwise.
enum class Shape {
  kBytes,
  kItems,     // The size of one, and then their number.
  kVectors,   // iovec
  kMessage,   // msghdr
  kMessages,  // mmsghdr
  kWord,
  kRequest,   // aiocb
  kRequests,  // Pointers to aiocb.
};

// For how long the buffers are lent.
enum class Loan { kForTheCall, kBegins, kEnds };

struct Call {
  const char* name;
  long number;  // For syscall(), if that takes the same arguments.
  Use use;
  Shape shape;
  int pointer;
  int length = pointer + 1;
  Loan loan = Loan::kForTheCall;
};

constexpr long kNoNumber = -1;
using enum Use;
using enum Shape;

constexpr auto kCalls = std::to_array<Call>({
    {"read", SYS_read, kFills, kBytes, 1},
    {"pread", SYS_pread64, kFills, kBytes, 1},
    {"readv", SYS_readv, kFills, kVectors, 1},
    {"preadv", SYS_preadv, kFills, kVectors, 1},
    {"preadv2", SYS_preadv2, kFills, kVectors, 1},
    {"recv", kNoNumber, kFills, kBytes, 1},
    {"recvfrom", SYS_recvfrom, kFills, kBytes, 1},
    {"recvmsg", SYS_recvmsg, kFills, kMessage, 1},
    {"recvmmsg", SYS_recvmmsg, kFills, kMessages, 1},
    {"fread", kNoNumber, kFills, kItems, 0},
    {"fread_unlocked", kNoNumber, kFills, kItems, 0},
    {"getrandom", SYS_getrandom, kFills, kBytes, 0},
    {"getentropy", kNoNumber, kFills, kBytes, 0},
    {"arc4random_buf", kNoNumber, kFills, kBytes, 0},
    {"mq_receive", kNoNumber, kFills, kBytes, 1},
    {"mq_timedreceive", SYS_mq_timedreceive, kFills, kBytes, 1},
    {"process_vm_readv", SYS_process_vm_readv, kFills, kVectors, 1},

    // What _FORTIFY_SOURCE turns some of those into.
    {"__read_chk", kNoNumber, kFills, kBytes, 1},
    {"__pread_chk", kNoNumber, kFills, kBytes, 1},
    {"__pread64_chk", kNoNumber, kFills, kBytes, 1},
    {"__recv_chk", kNoNumber, kFills, kBytes, 1},
    {"__recvfrom_chk", kNoNumber, kFills, kBytes, 1},
    {"__fread_chk", kNoNumber, kFills, kItems, 0, 2},
    {"__fread_unlocked_chk", kNoNumber, kFills, kItems, 0, 2},

    {"write", SYS_write, kReads, kBytes, 1},
    {"pwrite", SYS_pwrite64, kReads, kBytes, 1},
    {"writev", SYS_writev, kReads, kVectors, 1},
    {"pwritev", SYS_pwritev, kReads, kVectors, 1},
    {"pwritev2", SYS_pwritev2, kReads, kVectors, 1},
    {"send", kNoNumber, kReads, kBytes, 1},
    {"sendto", SYS_sendto, kReads, kBytes, 1},
    {"sendmsg", SYS_sendmsg, kReads, kMessage, 1},
    {"sendmmsg", SYS_sendmmsg, kReads, kMessages, 1},
    {"fwrite", kNoNumber, kReads, kItems, 0},
    {"fwrite_unlocked", kNoNumber, kReads, kItems, 0},
    {"mq_send", kNoNumber, kReads, kBytes, 1},
    {"mq_timedsend", SYS_mq_timedsend, kReads, kBytes, 1},
    {"process_vm_writev", SYS_process_vm_writev, kReads, kVectors, 1},

    {"vmsplice", SYS_vmsplice, kNeeds, kVectors, 1},
    {"mlock", SYS_mlock, kNeeds, kBytes, 0},
    {"mlock2", SYS_mlock2, kNeeds, kBytes, 0},
    {nullptr, SYS_futex, kNeeds, kWord, 0},

    // The library's own threads make these calls later, where no hook sees them.
    {"aio_read", kNoNumber, kFills, kRequest, 0, 0, Loan::kBegins},
    {"aio_write", kNoNumber, kReads, kRequest, 0, 0, Loan::kBegins},
    {"lio_listio", kNoNumber, kNeeds, kRequests, 1, 2, Loan::kBegins},
    {"aio_return", kNoNumber, kNeeds, kRequest, 0, 0, Loan::kEnds},
});

std::array<Function*, kCalls.size()> originals;
Function* libc_syscall;
int (*libc_mprotect)(void*, size_t, int);

// The buffers of one call.
class Buffers {
 public:
  using Visit = FunctionRef<void(ByteRange)>;

  Buffers(const Call& call, const Arguments& arguments) : call_(call), arguments_(arguments) {}

  void for_each(Visit visit) const {
    const Argument pointer = arguments_[call_.pointer];
    const Argument length = arguments_[call_.length];
    switch (call_.shape) {
      case kBytes:
        return visit(bytes_at(pointer, length));
      case kItems:
        return visit(bytes_at(pointer, length * arguments_[call_.length + 1]));
      case kWord:
        return visit(bytes_at(pointer, sizeof(uint32_t)));
      case kVectors:
        return visit_each(array_at<iovec>(pointer, length), visit);
      case kMessage:
        return visit_each(array_at<msghdr>(pointer, 1), visit);
      case kMessages:
        return visit_each(array_at<mmsghdr>(pointer, length), visit);
      case kRequest:
        return visit_one(reinterpret_cast<const aiocb*>(pointer), visit);
      case kRequests:
        return visit_each(array_at<const aiocb*>(pointer, length), visit);
    }
  }

 private:
  static ByteRange bytes_at(Argument pointer, uint64_t size) {
    return {pointer, saturating_add(pointer, size)};
  }

  // Empty for one that the kernel is sure to refuse. The count may have come as an int.
  template <typename T>
  static std::span<const T> array_at(Argument pointer, Argument count) {
    const bool is_plausible = pointer >= page_size() && static_cast<uint32_t>(count) <= IOV_MAX;
    return {reinterpret_cast<const T*>(pointer), is_plausible ? static_cast<uint32_t>(count) : 0};
  }

  template <typename T>
  static void visit_each(std::span<const T> items, Visit visit) {
    for (const T& item : items) {
      visit_one(item, visit);
    }
  }

  static void visit_one(const iovec& vector, Visit visit) {
    visit(bytes_at(address_of(vector.iov_base), vector.iov_len));
  }
  static void visit_one(const msghdr& message, Visit visit) {
    visit_each(array_at<iovec>(address_of(message.msg_iov), message.msg_iovlen), visit);
  }
  static void visit_one(const mmsghdr& message, Visit visit) { visit_one(message.msg_hdr, visit); }
  static void visit_one(const aiocb* request, Visit visit) {
    if (request != nullptr) {
      visit(bytes_at(address_of(request->aio_buf), request->aio_nbytes));
    }
  }

  const Call& call_;
  const Arguments& arguments_;
};

// The destructor also runs when a thread is cancelled in the call.
class LentBuffers {
 public:
  LentBuffers(const Call& call, const Arguments& arguments)
      : buffers_(call, arguments), loan_(call.loan) {
    if (call.use == kReads) {
      buffers_.for_each([](ByteRange buffer) { kernel_access::judge_read(buffer); });
    } else if (loan_ != Loan::kEnds) {
      buffers_.for_each([](ByteRange buffer) { kernel_access::note_write(buffer); });
    }
    if (loan_ != Loan::kEnds) {
      buffers_.for_each([](ByteRange buffer) { kernel_access::lend(buffer); });
    }
    if (call.use != kNeeds) {
      buffers_.for_each([&](ByteRange buffer) {
        may_overrun_ |= kernel_access::begin_forbidden_use(buffer, call.use == kFills);
      });
    }
  }
  LentBuffers(const LentBuffers&) = delete;
  ~LentBuffers() {
    if (may_overrun_ && loan_ == Loan::kForTheCall) {
      buffers_.for_each([](ByteRange buffer) { kernel_access::end_forbidden_use(buffer); });
    }
    if (loan_ != Loan::kBegins) {
      buffers_.for_each([](ByteRange buffer) { kernel_access::take_back(buffer); });
    }
  }

 private:
  Buffers buffers_;
  Loan loan_;
  bool may_overrun_ = false;
};

// Not inlined, so that a call which is near no guard needs no stack for it.
[[gnu::noinline]] long make_with_loan(const Call& call, const Arguments& arguments,
                                      FunctionRef<long()> original) {
  const LentBuffers lent(call, arguments);
  return original();
}

long make(const Call& call, const Arguments& arguments, FunctionRef<long()> original) {
  bool is_near_guard = false;
  Buffers(call, arguments).for_each([&](ByteRange buffer) {
    is_near_guard = is_near_guard || GuardRegistry::get().may_cover(buffer);
  });
  return is_near_guard ? make_with_loan(call, arguments, original) : original();
}

template <size_t kIndex>
long hook(Argument a, Argument b, Argument c, Argument d, Argument e, Argument f, Argument g) {
  return make(kCalls[kIndex], {a, b, c, d, e, f, g},
              [&] { return originals[kIndex](a, b, c, d, e, f, g); });
}

int protect_and_note(void* address, size_t size, int protection) {
  const int result = libc_mprotect(address, size, protection);
  if (result == 0) {
    kernel_access::note_protection(ByteRange::sized(address_of(address), size), protection);
  }
  return result;
}

long call_by_number(Argument first, Argument a, Argument b, Argument c, Argument d, Argument e,
                    Argument f) {
  const auto number = static_cast<int>(first);
  const auto original = [&] { return libc_syscall(first, a, b, c, d, e, f); };
  for (const Call& call : kCalls) {
    if (call.number == number && number != kNoNumber) {
      return make(call, {a, b, c, d, e, f}, original);
    }
  }
  const long result = original();
  if (result == -1) {
    // Unwinders provoke EFAULT, to learn whether other memory can be read.
    const auto is_near_guard = [](Argument value) {
      return GuardRegistry::get().may_cover(ByteRange::sized(value, 1));
    };
    if (number != SYS_rt_sigprocmask &&
        std::ranges::any_of(Arguments{a, b, c, d, e, f}, is_near_guard)) {
      unseen_calls::explain(errno);
    }
  } else if (number == SYS_mprotect) {
    kernel_access::note_protection(ByteRange::sized(a, b), static_cast<int>(c));
  } else if (number == SYS_rt_sigprocmask) {
    signal_masks::unblock_faults_of_caller();
  } else if (number == SYS_io_uring_setup || number == SYS_io_setup) {
    GuardRegistry::get().has_unseen_calls = true;
  }
  return result;
}

template <size_t... kIndex>
constexpr std::array<Function*, kCalls.size()> make_hooks(std::index_sequence<kIndex...>) {
  return {hook<kIndex>...};
}

}  // namespace

void add_hooks(LibcHooks& hooks) {
  constexpr auto kHooks = make_hooks(std::make_index_sequence<kCalls.size()>());
  for (size_t index = 0; index < kCalls.size(); ++index) {
    if (kCalls[index].name != nullptr) {
      hooks.add(kCalls[index].name, kHooks[index], originals[index]);
    }
  }
  hooks.add("syscall", call_by_number, libc_syscall);
  hooks.add("mprotect", protect_and_note, libc_mprotect);
}

}  // namespace vkstale::system_calls

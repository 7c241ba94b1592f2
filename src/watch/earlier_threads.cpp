// Only a thread itself can change its mask, and these threads block every signal that a program
// may use. So they are sent one that the C library keeps for itself, and lets nobody block.
#include "watch/earlier_threads.hpp"

#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <set>
#include <string>

#include "arch/context.hpp"
#include "watch/signal_masks.hpp"

namespace vkstale {
namespace {

// As the kernel has it. The library's sigaction() refuses this signal.
struct KernelAction {
  void (*handler)(int, siginfo_t*, void*);
  unsigned long flags;
  void (*restorer)();
  SignalBits mask;
};

// The library's handler, which ignores every signal that the library did not send.
void (*set_user_handler)(int, siginfo_t*, void*);

// The signal carries the call that its thread was waiting in. The kernel passes these fields on.
siginfo_t pack(const arch::WaitingCall& call) {
  siginfo_t info{};
  info.si_code = SI_QUEUE;
  info.si_errno = call.number;
  info.si_pid = static_cast<pid_t>(call.first_argument >> 32);
  info.si_uid = static_cast<uid_t>(call.first_argument);
  info.si_ptr = reinterpret_cast<void*>(call.return_address);
  return info;
}

arch::WaitingCall unpack(const siginfo_t& info) {
  return {info.si_errno, static_cast<uintptr_t>(info.si_pid) << 32 | info.si_uid,
          address_of(info.si_ptr)};
}

void on_set_user_signal(int signal, siginfo_t* info, void* interrupted) {
  if (info->si_code != SI_QUEUE) {
    set_user_handler(signal, info, interrupted);
    return;
  }
  auto& context = *static_cast<ucontext_t*>(interrupted);
  arch::with_thread_locals([&] { signal_masks::unblock_faults(context); });
  // Sleeps and polls end with EINTR after any handler, and this thread has no reason to expect
  // that.
  arch::restart_if_interrupted(unpack(*info), context.uc_mcontext);
}

// The library installs its handler when it starts its first thread. False if it has none.
bool share_set_user_signal() {
  KernelAction action{};
  arch::raw_system_call(SYS_rt_sigaction, kSetUserSignal, 0, address_of(&action),
                        sizeof(SignalBits));
  if (action.handler == on_set_user_signal) {
    return true;
  }
  if ((action.flags & SA_SIGINFO) == 0) {
    return false;
  }
  set_user_handler = std::exchange(action.handler, on_set_user_signal);
  return arch::raw_system_call(SYS_rt_sigaction, kSetUserSignal, address_of(&action), 0,
                               sizeof(SignalBits)) == 0;
}

bool really_blocks_faults(const std::filesystem::path& thread) {
  constexpr std::string_view kField = "SigBlk:";
  std::ifstream status(thread / "status");
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with(kField)) {
      return (std::strtoull(&line[kField.size()], nullptr, 16) & bit_of(SIGSEGV)) != 0;
    }
  }
  return false;
}

// The file has the number, the arguments and last the address, or else the word "running".
arch::WaitingCall waiting_call_of(const std::filesystem::path& thread) {
  std::ifstream file(thread / "syscall");
  arch::WaitingCall call;
  file >> call.number >> std::hex >> call.first_argument;
  for (uintptr_t field = 0; file >> field;) {
    call.return_address = field;
  }
  return call.number >= 0 ? call : arch::WaitingCall{};
}

// The thread takes the signal before it runs any more of the program, so there is nothing to await.
void ask_to_unblock(pid_t thread, const arch::WaitingCall& call) {
  const siginfo_t info = pack(call);
  arch::raw_system_call(SYS_rt_tgsigqueueinfo, getpid(), thread, kSetUserSignal, address_of(&info));
}

}  // namespace

void unblock_faults_of_all_threads() {
  signal_masks::unblock_faults_of_caller();
  std::set<pid_t> seen;
  // A thread may start another, with its own mask, just before it is asked.
  for (bool asked_any = true; std::exchange(asked_any, false);) {
    std::error_code error;
    for (std::filesystem::directory_iterator entry("/proc/self/task", error), end; entry != end;
         entry.increment(error)) {
      const pid_t thread = std::atoi(entry->path().filename().c_str());
      if (seen.insert(thread).second && really_blocks_faults(*entry) && share_set_user_signal()) {
        ask_to_unblock(thread, waiting_call_of(*entry));
        asked_any = true;
      }
    }
  }
}

}  // namespace vkstale

#include "watch/relay.hpp"

#include <semaphore.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>
#include <mutex>
#include <thread>

#include "vk/error.hpp"

namespace vkstale::relay {
namespace {

constexpr time_t kPatienceSeconds = 10;

// There is room for one access at a time.
struct Mailbox {
  sem_t empty;
  sem_t full;
  sem_t answered;
  GuardOwner* owner;
  GuardedAccess access;
  GuardOwner::Verdict verdict;
  std::atomic<uint64_t> answers;
  SpinLock sending;  // One sender at a time, so that nobody takes another's answer.
  std::atomic<int> announced;
  std::atomic<pid_t> process;  // A forked child has the mailbox and not the thread.
};

Mailbox mailbox;

bool wait_a_while(sem_t& semaphore) {
  timespec deadline{};
  clock_gettime(CLOCK_REALTIME, &deadline);
  deadline.tv_sec += kPatienceSeconds;
  while (sem_timedwait(&semaphore, &deadline) != 0) {
    if (errno != EINTR) {
      return false;
    }
  }
  return true;
}

void serve() {
  pthread_setname_np(pthread_self(), "vkstale-report");
  // The program's signals are not for this thread.
  change_signal_mask(SIG_SETMASK, kProgramSignals & ~bit_of(SIGSEGV));
  for (;;) {
    if (sem_wait(&mailbox.full) == 0) {
      mailbox.verdict = GuardOwner::Verdict::kDrop;
      to_result([] { mailbox.verdict = mailbox.owner->on_access(mailbox.access); });
      ++mailbox.answers;
      sem_post(&mailbox.answered);
      sem_post(&mailbox.empty);
    }
  }
}

// Needs the lock for sending. Throws std::system_error.
void start_thread() {
  if (mailbox.process != getpid()) {
    sem_init(&mailbox.empty, 0, 1);
    sem_init(&mailbox.full, 0, 0);
    sem_init(&mailbox.answered, 0, 0);
    std::thread(serve).detach();
    mailbox.process = getpid();
  }
}

GuardOwner::Verdict send(GuardOwner& owner, const GuardedAccess& access) {
  const SignalSafeLock lock(mailbox.sending);
  // A forked child gets its thread only now: most children never need one, and some calls, such as
  // unshare(), are only for a process with a single thread.
  if (to_result(start_thread) != VK_SUCCESS || !wait_a_while(mailbox.empty)) {
    return GuardOwner::Verdict::kDrop;
  }
  const uint64_t done_before = mailbox.answers;
  mailbox.owner = &owner;
  mailbox.access = access;
  mailbox.access.thread = gettid();
  sem_post(&mailbox.full);
  // An answer may be left over from an access whose sender gave up.
  while (wait_a_while(mailbox.answered) && mailbox.answers == done_before) {
  }
  return mailbox.answers != done_before ? mailbox.verdict : GuardOwner::Verdict::kDrop;
}

}  // namespace

void start() {
  [[maybe_unused]] static const int registered = pthread_atfork(nullptr, nullptr, [] {
    mailbox.sending.unlock();
    mailbox.announced = 0;
  });
  const SignalSafeLock lock(mailbox.sending);
  start_thread();
}

void announce() {
  ++mailbox.announced;
}

GuardOwner::Verdict hand_over(GuardOwner& owner, const GuardedAccess& access) {
  const GuardOwner::Verdict verdict = send(owner, access);
  --mailbox.announced;
  return verdict;
}

void drain() {
  constexpr timespec kPause{.tv_nsec = 1'000'000};
  for (int pauses = 0; mailbox.announced > 0 && pauses < 1000 * kPatienceSeconds; ++pauses) {
    arch::raw_system_call(SYS_nanosleep, address_of(&kPause));
  }
}

void wait_for_thread() {
  drain();
  if (mailbox.process == getpid() && wait_a_while(mailbox.empty)) {
    sem_post(&mailbox.empty);
  }
}

}  // namespace vkstale::relay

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

// There is room for one read at a time.
struct Mailbox {
  sem_t empty;
  sem_t full;
  sem_t answered;
  GuardOwner* owner;
  BadRead read;
  std::atomic<uint64_t> reads_done;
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
  for (;;) {
    if (sem_wait(&mailbox.full) == 0) {
      to_result([] { mailbox.owner->on_bad_read(mailbox.read); });
      ++mailbox.reads_done;
      sem_post(&mailbox.answered);
      sem_post(&mailbox.empty);
    }
  }
}

}  // namespace

void start() {
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  if (mailbox.process == getpid()) {
    return;
  }
  sem_init(&mailbox.empty, 0, 1);
  sem_init(&mailbox.full, 0, 0);
  sem_init(&mailbox.answered, 0, 0);
  const SignalMask blocked = SignalMask::block_all();  // The program's signals are not for it.
  std::thread(serve).detach();
  mailbox.process = getpid();
}

void hand_over(GuardOwner& owner, const BadRead& read) {
  // One sender at a time, so that nobody takes another's answer.
  static SpinLock sending;
  if (mailbox.process != getpid()) {
    return;
  }
  const std::lock_guard lock(sending);
  if (!wait_a_while(mailbox.empty)) {
    return;
  }
  const uint64_t done_before = mailbox.reads_done;
  mailbox.owner = &owner;
  mailbox.read = read;
  sem_post(&mailbox.full);
  // An answer may be left over from a read whose sender gave up.
  while (wait_a_while(mailbox.answered) && mailbox.reads_done == done_before) {
  }
}

void drain() {
  if (mailbox.process == getpid() && wait_a_while(mailbox.empty)) {
    sem_post(&mailbox.empty);
  }
}

}  // namespace vkstale::relay

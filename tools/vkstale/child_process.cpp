#include "child_process.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <system_error>

#include "base/file_descriptor.hpp"

namespace vkstale::cli {
namespace {

constexpr int kCannotExecute = 126;
constexpr int kNotFound = 127;
constexpr int kSignalBase = 128;

sigset_t awaited_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal :
       {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGCHLD, SIGPIPE}) {
    sigaddset(&signals, signal);
  }
  return signals;
}

bool has_key(int signal) {
  return signal == SIGINT || signal == SIGQUIT;
}

bool should_pass_on(const siginfo_t& signal) {
  const bool is_ours = signal.si_signo == SIGCHLD || signal.si_signo == SIGPIPE;
  // A key at the terminal signals the whole process group, so the child has this one already.
  const bool is_from_keyboard = signal.si_code == SI_KERNEL && has_key(signal.si_signo);
  return !is_ours && !is_from_keyboard;
}

void check(bool succeeded) {
  if (!succeeded) {
    throw std::system_error(errno, std::generic_category(), "cannot start a process");
  }
}

// Returns errno, if it returns at all.
int execute(std::vector<std::string>& command) {
  std::vector<char*> words;
  words.reserve(command.size() + 1);
  for (std::string& word : command) {
    words.push_back(word.data());
  }
  words.push_back(nullptr);
  // SIGKILL is the one signal that cannot be passed on by hand.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  execvp(words.front(), words.data());
  return errno;
}

}  // namespace

ChildProcess::ChildProcess(std::vector<std::string> command) {
  std::array<int, 2> ends{};
  check(pipe2(ends.data(), O_CLOEXEC) == 0);
  const FileDescriptor failure_reader(ends[0]);
  FileDescriptor failure_writer(ends[1]);

  const sigset_t awaited = awaited_signals();
  sigset_t original_mask;
  sigprocmask(SIG_BLOCK, &awaited, &original_mask);
  // Were SIGCHLD ignored, the kernel would throw the child's status away.
  const sighandler_t original_action = signal(SIGCHLD, SIG_DFL);

  pid_ = fork();
  check(pid_ >= 0);
  int error = 0;
  if (pid_ == 0) {
    signal(SIGCHLD, original_action);
    sigprocmask(SIG_SETMASK, &original_mask, nullptr);
    error = execute(command);
    _exit(write(failure_writer.get(), &error, sizeof error) > 0 ? 0 : kCannotExecute);
  }

  failure_writer = FileDescriptor();
  if (read(failure_reader.get(), &error, sizeof error) > 0) {
    waitpid(pid_, nullptr, 0);
    throw StartError(fmt::format("cannot run {}: {}", command.front(), strerror(error)),
                     error == ENOENT ? kNotFound : kCannotExecute);
  }
}

std::optional<ChildProcess::Ending> ChildProcess::wait(std::chrono::milliseconds patience) {
  const sigset_t awaited = awaited_signals();
  const timespec timeout{.tv_sec = patience.count() / 1000,
                         .tv_nsec = patience.count() % 1000 * 1'000'000};
  siginfo_t signal{};
  if (sigtimedwait(&awaited, &signal, &timeout) > 0) {
    sigaddset(&received_, signal.si_signo);
    if (should_pass_on(signal)) {
      kill(pid_, signal.si_signo);
    }
  }
  int state = 0;
  if (waitpid(pid_, &state, WNOHANG) != pid_) {
    return std::nullopt;
  }
  if (WIFSIGNALED(state)) {
    return Ending{kSignalBase + WTERMSIG(state), WTERMSIG(state),
                  was_interrupted_by(WTERMSIG(state))};
  }
  return Ending{WEXITSTATUS(state)};
}

bool ChildProcess::was_interrupted_by(int signal) const {
  // The child may have died of the signal before wait() has taken ours.
  sigset_t pending;
  sigpending(&pending);
  return has_key(signal) &&
         (sigismember(&received_, signal) == 1 || sigismember(&pending, signal) == 1);
}

void die_by(int signal) {
  // A core file of ours would replace the command's.
  prctl(PR_SET_DUMPABLE, 0);
  std::signal(signal, SIG_DFL);
  raise(signal);
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, signal);
  sigprocmask(SIG_UNBLOCK, &only, nullptr);
  // The first process of a container cannot be killed by its own signal.
  _exit(kSignalBase + signal);
}

}  // namespace vkstale::cli

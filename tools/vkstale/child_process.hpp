#pragma once

#include <sys/types.h>

#include <chrono>
#include <csignal>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

namespace vkstale::cli {

// The command could not be started. `status` is what a shell would give: 126 or 127.
struct StartError : std::runtime_error {
  StartError(const std::string& message, int status)
      : std::runtime_error(message), status(status) {}
  int status;
};

// The user's command. It shares our environment, descriptors, terminal and process group, so it
// behaves as if the shell had started it.
class ChildProcess {
 public:
  struct Ending {
    int status = 0;  // As a shell gives it: 128 + signal, if there was one.
    int signal = 0;
    // The signal was that of Ctrl-C or of the quit key, and was meant for this process too.
    bool is_interruption = false;
  };

  // From here on no signal that can be passed on ends this process. Throws StartError.
  explicit ChildProcess(std::vector<std::string> command);

  // Waits for the end, for a signal to pass on, or for `patience` at most.
  std::optional<Ending> wait(std::chrono::milliseconds patience);

 private:
  bool was_interrupted_by(int signal) const;

  pid_t pid_ = 0;
  sigset_t received_{};
};

// Ends this process by `signal`, with no core file. A shell goes on with its loop or script after
// a command that merely exits with 128 + `signal`.
[[noreturn]] void die_by(int signal);

}  // namespace vkstale::cli

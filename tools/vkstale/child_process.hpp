#pragma once

#include <sys/types.h>

#include <chrono>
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
  };

  // From here on no signal that can be passed on ends this process. Throws StartError.
  explicit ChildProcess(std::vector<std::string> command);

  // Waits for the end, for a signal to pass on, or for `patience` at most.
  std::optional<Ending> wait(std::chrono::milliseconds patience) const;

 private:
  pid_t pid_ = 0;
};

}  // namespace vkstale::cli

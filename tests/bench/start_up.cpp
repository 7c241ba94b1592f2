// The time from a process's start to its first finished copy.
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>

#include <algorithm>
#include <system_error>

#include "base/file_descriptor.hpp"
#include "tests/bench/measure.hpp"

namespace vkstale::bench {
namespace {

pid_t start_first_copy(const FileDescriptor& output) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, output.get(), STDOUT_FILENO);
  char program[] = FIRST_COPY;
  char* const arguments[] = {program, nullptr};
  pid_t child = 0;
  const int error = posix_spawn(&child, program, &actions, nullptr, arguments, environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) {
    throw std::system_error(error, std::generic_category(), program);
  }
  return child;
}

// The child writes a byte when its copy is done, so that its exit is not timed.
double time_to_first_copy() {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) {
    throw std::system_error(errno, std::generic_category(), "pipe2");
  }
  const FileDescriptor from_child(ends[0]);
  pid_t child = 0;
  bool finished = false;
  const double seconds = time_of([&] {
    child = start_first_copy(FileDescriptor(ends[1]));
    char byte = 0;
    finished = read(from_child.get(), &byte, 1) == 1;
  });
  waitpid(child, nullptr, 0);
  if (!finished) {
    throw std::runtime_error(FIRST_COPY " failed");
  }
  return seconds;
}

void start_up(State& state) {
  report_time(state, [] {
    std::vector<double> times(7);
    std::generate(times.begin(), times.end(), time_to_first_copy);
    return median(times);
  });
}
BENCHMARK(start_up)->Apply(once);

}  // namespace
}  // namespace vkstale::bench

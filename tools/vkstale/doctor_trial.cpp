#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/wait.h>

#include <array>
#include <cstdlib>
#include <filesystem>
#include <sstream>
#include <system_error>

#include "base/file_descriptor.hpp"
#include "base/text_file.hpp"
#include "doctor_checks.hpp"
#include "options/options.hpp"
#include "options/table.hpp"
#include "report/channel.hpp"

namespace vkstale::cli {
namespace {

namespace fs = std::filesystem;

// Standard output and standard error, together.
std::string output_of(std::vector<const char*> command) {
  constexpr size_t kLongestOutput = 1 << 20;
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) {
    throw std::system_error(errno, std::generic_category(), "pipe2");
  }
  const FileDescriptor reader(ends[0]);
  FileDescriptor writer(ends[1]);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, writer.get(), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, writer.get(), STDERR_FILENO);
  command.push_back(nullptr);
  pid_t child = 0;
  const int error = posix_spawn(&child, command.front(), &actions, nullptr,
                                const_cast<char**>(command.data()), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) {
    throw std::system_error(error, std::generic_category(), command.front());
  }

  writer = FileDescriptor();
  std::string output =
      read_text_file(fmt::format("/proc/self/fd/{}", reader.get()), kLongestOutput);
  waitpid(child, nullptr, 0);
  return output;
}

// Of the user's options only the engine is kept: the others could hide the demo's mistakes.
std::string run_demo() {
  const fs::path self = fs::read_symlink("/proc/self/exe");
  const fs::path built = self.parent_path() / "../demo/vkstale-demo";
  const fs::path demo = fs::exists(built) ? built : self.parent_path() / "vkstale-demo";
  const std::string options = "engine=" + quote_option_value(options_from_environment().engine);
  setenv(kOptionsVariable, options.c_str(), /*replace=*/1);
  // The demo's mistakes must not fail a run that the doctor is under.
  unsetenv(kRunOptionsVariable);
  unsetenv(kChannelVariable);
  return output_of({self.c_str(), "run", "--", demo.c_str()});
}

// What follows `start` in the first line that begins with it.
std::string rest_of_line(const std::string& text, std::string_view start) {
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with(start)) {
      return line.substr(std::min(line.find_first_not_of(' ', start.size()), line.size()));
    }
  }
  return "";
}

Diagnosis examine_engine(const std::string& device) {
  if (device.find("builtin") != std::string::npos) {
    return {Health::kLimited, "engine", device + ": transfers only",
            "For shaders: apt-get install mesa-vulkan-drivers, and leave the engine option unset."};
  }
  return {Health::kGood, "engine", device};
}

// `call` is also the end of the finding's name.
Diagnosis examine_mistake(const std::string& output, const char* call, const std::string& without,
                          const std::string& with) {
  const std::string forgotten = rest_of_line(output, without);
  const std::string mended = rest_of_line(output, with);
  const std::string found = fmt::format("without it: {}\nwith it:    {}", forgotten, mended);
  if (!forgotten.ends_with("WRONG") || !mended.ends_with("right")) {
    return {Health::kBroken, call, found,
            "This is a fault of vkstale or its engine. `vkstale run -- vkstale-demo` shows more."};
  }
  if (output.find(fmt::format("missing-{}", call)) == std::string::npos) {
    return {Health::kLimited, call, found,
            "The bytes go wrong, but no finding says why. Does a tool here take SIGSEGV?"};
  }
  return {Health::kGood, call, found};
}

}  // namespace

std::vector<Diagnosis> examine_trial_run() {
  const std::string output = run_demo();
  const std::string device = rest_of_line(output, "device:");
  if (!device.starts_with("vkstale")) {
    return {
        {Health::kBroken, "engine", "vkstale-demo got no vkstale device:\n" + output,
         "If the engine is to blame, name another in VKSTALE_OPTIONS, such as engine=builtin."}};
  }
  return {examine_engine(device),
          examine_mistake(output, "flush", "upload without a flush:", "upload with a flush:"),
          examine_mistake(output, "invalidate",
                          "download without an invalidate:", "download with an invalidate:")};
}

}  // namespace vkstale::cli

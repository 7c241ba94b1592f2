#include "run.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>

#include "base/error.hpp"
#include "base/log.hpp"
#include "child_process.hpp"
#include "manifest.hpp"
#include "report/files/channel_reader.hpp"
#include "report/files/summary.hpp"
#include "report/finding_log.hpp"

namespace vkstale::cli {
namespace {

// Short enough that a finding is printed beside the output that led to it.
constexpr std::chrono::milliseconds kPollInterval(20);

constexpr int kNoDeviceStatus = 1;

std::filesystem::path temporary_folder() {
  const char* folder = getenv("TMPDIR");
  return folder != nullptr && *folder != '\0' ? folder : "/tmp";
}

void export_variables(const std::string& options, const ChannelReader& channel) {
  Variables variables = driver_variables();
  variables["VKSTALE_OPTIONS"] = options;
  variables[kChannelVariable] = channel.path();
  for (const auto& [name, value] : variables) {
    setenv(name.c_str(), value.c_str(), /*replace=*/1);
  }
  // These pick among drivers, and could leave the loader with none.
  unsetenv("VK_LOADER_DRIVERS_SELECT");
  unsetenv("VK_LOADER_DRIVERS_DISABLE");
}

ChildProcess::Ending follow(const ChildProcess& child, ChannelReader& channel,
                            const FindingLog& log) {
  std::optional<ChildProcess::Ending> ending;
  while (!ending) {
    ending = child.wait(kPollInterval);
    if (ending) {
      channel.stop_listening();
    }
    for (const Finding& finding : channel.receive()) {
      log.print(finding);
    }
  }
  return *ending;
}

void print_ending(const Report& report, ChildProcess::Ending ending, const Options& options,
                  const FindingLog& log) {
  for (const Finding& finding : report.findings()) {
    if (is_remainder(finding)) {
      log.print(finding);
    }
  }
  if (ending.signal != 0) {
    log_line(fmt::format("the command was killed by signal {} ({})", ending.signal,
                         strsignal(ending.signal)));
  } else if (ending.status != 0) {
    log_line(fmt::format("the command exited with status {}", ending.status));
  }
  if (!options.watch) {
    log_line("reads were not watched (watch=0), so a missing flush or invalidate may go untold");
  }
  write_all(STDERR_FILENO, format_summary(report, colour_for(STDERR_FILENO)));
  if (!options.log_path.empty() && !report.findings().empty()) {
    log_line(fmt::format("the findings are in {}", options.log_path));
  }
}

bool has_error(const Report& report, const Options& options) {
  return report.total(Level::kError) > 0 ||
         (options.warnings_as_errors && report.total(Level::kWarning) > 0);
}

}  // namespace

int run_command(const RunArguments& arguments) {
  if (arguments.command.empty()) {
    throw InputError("there is no command to run; write vkstale run [options] -- COMMAND");
  }
  const std::string option_text = combine_options(arguments.settings);
  const Options options = parse_options(option_text);
  const Outputs outputs(arguments.outputs);
  const FindingLog log(options.log_path);
  ChannelReader channel(temporary_folder());
  export_variables(option_text, channel);

  const ChildProcess::Ending ending = follow(ChildProcess(arguments.command), channel, log);

  Report report = channel.report();
  report.add(Run{arguments.command, ending.status});
  print_ending(report, ending, options, log);
  const bool written = outputs.write(report);

  if (has_error(report, options) && options.exitcode != 0) {
    return options.exitcode;
  }
  if (ending.status != 0) {
    return ending.status;
  }
  if (arguments.require_device && report.total(Activity::kDevice) == 0) {
    log_line("failing, as --require-device asks");
    return kNoDeviceStatus;
  }
  return written ? 0 : kRefusalStatus;
}

}  // namespace vkstale::cli

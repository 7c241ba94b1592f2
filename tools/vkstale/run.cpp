#include "run.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>

#include "base/error.hpp"
#include "base/log.hpp"
#include "child_process.hpp"
#include "finding_printer.hpp"
#include "manifest.hpp"
#include "report/files/channel_reader.hpp"
#include "report/files/summary.hpp"
#include "run_suppressions.hpp"

namespace vkstale::cli {
namespace {

// Short enough that a finding is printed beside the output that led to it.
constexpr std::chrono::milliseconds kPollInterval(20);

constexpr int kUncheckedStatus = 1;

struct RunResult {
  int status;
  ChildProcess::Ending ending;
};

std::filesystem::path temporary_folder() {
  const char* folder = getenv("TMPDIR");
  return folder != nullptr && *folder != '\0' ? folder : "/tmp";
}

void export_channels(const Channels& enclosing_runs, const ChannelReader& channel) {
  std::string paths;
  for (const auto& enclosing : enclosing_runs) {
    paths += quote_option_value(enclosing->path()) + ' ';
  }
  paths += quote_option_value(channel.path());
  setenv(kChannelVariable, paths.c_str(), /*replace=*/1);
}

void export_driver() {
  for (const auto& [name, value] : driver_variables()) {
    setenv(name.c_str(), value.c_str(), /*replace=*/1);
  }
  // These pick among drivers, and could leave the loader with none.
  unsetenv("VK_LOADER_DRIVERS_SELECT");
  unsetenv("VK_LOADER_DRIVERS_DISABLE");
}

std::optional<Report> load_baseline(const RunArguments& arguments, const Options& options) {
  if (!arguments.baseline) {
    return std::nullopt;
  }
  if (options.halt_on_error || options.abort_on_error) {
    throw InputError(
        "--baseline cannot be used with halt_on_error or abort_on_error, which would end a process "
        "at a known finding; use --suppressions with them");
  }
  return load_report(*arguments.baseline);
}

// Prints the findings as they arrive, unless `printer` is null.
ChildProcess::Ending follow(ChildProcess child, ChannelReader& channel, FindingPrinter* printer) {
  const auto print = [printer](const std::vector<Finding>& findings) {
    for (const Finding& finding : findings) {
      if (printer != nullptr) {
        printer->print(finding);
      }
    }
  };
  std::optional<ChildProcess::Ending> ending;
  while (!ending) {
    ending = child.wait(kPollInterval);
    if (ending) {
      channel.stop_listening();
    }
    print(channel.receive());
  }
  print(channel.confirm_open_suspicions());
  return *ending;
}

void print_remaining_findings(const Report& report, const ChannelReader& channel,
                              FindingPrinter& printer) {
  for (size_t index = 0; index < report.findings().size(); ++index) {
    const Finding& finding = report.findings()[index];
    if (report.baseline() ? !report.is_known(index) : is_remainder(finding)) {
      printer.print(finding);
    }
  }
  if (!report.baseline() && channel.has_taken_any_back()) {
    log_line(
        "a finding above does not count: a suppression matched its write, once that was known. "
        "With --origins the write is known from the start");
  }
}

void print_ending(const Report& report, ChildProcess::Ending ending, const Options& options) {
  if (ending.signal != 0) {
    log_line(fmt::format("the command was killed by signal {} ({})", ending.signal,
                         strsignal(ending.signal)));
  } else if (ending.status != 0) {
    log_line(fmt::format("the command exited with status {}", ending.status));
  }
  if (!options.watch) {
    log_line(
        "reads were not watched (watch=0), so a missing flush or invalidate may go untold, and no "
        "race is found");
  }
  if (!options.checks.coherence) {
    log_line("missing flushes and invalidates were not reported, since `checks` lacks coherence");
  }
  write_all(STDERR_FILENO, format_summary(report, colour_for(STDERR_FILENO)));
}

bool has_error(const Report& report, const Options& options) {
  return report.total_new(Level::kError) > 0 ||
         (options.warnings_as_errors && report.total_new(Level::kWarning) > 0);
}

bool meets_requirements(const Report& report, const RunArguments& arguments) {
  if (arguments.require_device && report.total(Activity::kDevice) == 0) {
    log_line("failing, as --require-device asks");
    return false;
  }
  if (arguments.require_checked && report.total(Activity::kCheckedBytes) == 0) {
    log_line("failing, as --require-checked asks: no mapped memory was checked");
    return false;
  }
  return true;
}

RunResult run_and_report(const RunArguments& arguments) {
  const std::string option_text = combine_options(arguments.settings);
  const Options options = parse_options(option_text, options_of_enclosing_runs());
  const Outputs outputs(arguments.outputs);
  const std::optional<Report> baseline = load_baseline(arguments, options);
  const RunSuppressions suppressions(options);
  const Channels enclosing_runs = join_runs();
  FindingPrinter printer(options, enclosing_runs);
  ChannelReader channel(temporary_folder());
  if (options.engine.empty()) {
    warn_of_replaced_driver();
  }
  export_driver();
  export_options(option_text);
  export_channels(enclosing_runs, channel);

  // Which findings are new shows only when all are in, since each known one excuses just one.
  FindingPrinter* live_printer = baseline ? nullptr : &printer;
  const ChildProcess::Ending ending =
      follow(ChildProcess(arguments.command), channel, live_printer);

  Report report = channel.report();
  report.add(Run{arguments.command, ending.status});
  if (baseline) {
    report.compare_with(*baseline);
  }
  print_remaining_findings(report, channel, printer);
  suppressions.print_unused(channel, report);
  print_ending(report, ending, options);
  printer.print_whereabouts();
  const bool written = outputs.write(report);

  if (has_error(report, options) && options.exitcode != 0) {
    return {options.exitcode, ending};
  }
  if (ending.status != 0) {
    return {ending.status, ending};
  }
  if (!meets_requirements(report, arguments)) {
    return {kUncheckedStatus, ending};
  }
  return {written ? 0 : kRefusalStatus, ending};
}

}  // namespace

int run_command(const RunArguments& arguments) {
  if (arguments.command.empty()) {
    throw InputError("there is no command to run; write vkstale run [options] -- COMMAND");
  }
  const RunResult result = run_and_report(arguments);
  if (result.ending.is_interruption) {
    die_by(result.ending.signal);
  }
  return result.status;
}

}  // namespace vkstale::cli

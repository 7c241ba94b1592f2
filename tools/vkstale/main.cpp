// The command line. CLI11 is slow to compile, so no other source file includes it.
#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <functional>
#include <memory>
#include <span>

#include "base/error.hpp"
#include "base/log.hpp"
#include "child_process.hpp"
#include "doctor.hpp"
#include "env.hpp"
#include "help.hpp"
#include "options/spelling.hpp"
#include "options/values.hpp"
#include "profiles.hpp"
#include "report.hpp"
#include "run.hpp"

namespace vkstale::cli {
namespace {

using Words = std::vector<std::string>;

// Does a subcommand's work, given the words from "--" on, and returns the exit status.
using Action = std::function<int(const Words& tail)>;

struct Subcommand {
  const char* name;
  const char* description;
  Action (*declare)(CLI::App& app);  // Declares its flags.
};

void refuse_tail(const Words& tail) {
  if (tail.size() > 1) {
    throw InputError(fmt::format("{} was not expected", in_quotes(tail[1])));
  }
}

template <int (*Work)()>
Action without_flags(CLI::App&) {
  return [](const Words& tail) {
    refuse_tail(tail);
    return Work();
  };
}

void declare_outputs(CLI::App& app, OutputArguments& outputs) {
  const auto declare = [&app](const char* flag, std::optional<std::string>& file,
                              const char* help) {
    const auto store = [&file](const std::string& name) { file = name; };
    app.add_option_function<std::string>(flag, store, help)->type_name("FILE");
  };
  declare("--json", outputs.json, "Write the report as JSON. - is standard output.");
  declare("--sarif", outputs.sarif, "Write it as SARIF, for code-scanning annotations.");
  declare("--html", outputs.html, "Write it as one page that draws the memory.");
  declare("--markdown", outputs.markdown, "Write it as Markdown, for a job's summary.");
  declare("--annotations", outputs.annotations,
          "Write a GitHub Actions annotation for each finding.");
  app.add_option("--source-root", outputs.source_root,
                 "Where paths in SARIF and annotations start. By default the current folder.")
      ->type_name("DIR");
}

void declare_baseline(CLI::App& app, std::optional<std::string>& file) {
  const auto store = [&file](const std::string& name) { file = name; };
  app.add_option_function<std::string>(
         "--baseline", store,
         "An earlier JSON report. Only errors that are not in it give status 66.")
      ->type_name("FILE");
}

void declare_setting(CLI::App& app, const OptionSpec& option, std::vector<Setting>& settings) {
  const auto declare = [&](const std::string& flag) {
    const std::string help(option.help);
    CLI::Option* declared =
        option.kind == ValueKind::kFlag
            ? app.add_flag(flag)->description(help)
            : app.add_option(flag)->description(help)->type_name(std::string(option.value_name));
    return declared->take_all()->each([&](const std::string& value) {
      settings.push_back({&option, value});
    });
  };
  declare(flag_for(option))->group("Driver options (a flag overrides VKSTALE_OPTIONS)");
  // Spelled as in VKSTALE_OPTIONS it works too, but is left out of the help.
  if (option.name.find('_') != std::string_view::npos) {
    declare(fmt::format("--{}", option.name))->group("");
  }
}

[[noreturn]] void refuse_flag(const CLI::App& app, std::string_view word) {
  Words flags;
  for (const CLI::Option* option : app.get_options()) {
    flags.push_back(option->get_name());
  }
  std::erase(flags, "");
  const std::vector<std::string_view> names(flags.begin(), flags.end());
  const std::string_view typed = word.substr(0, word.find('='));
  throw InputError(fmt::format("unknown flag {}; the nearest is '{}'", in_quotes(typed),
                               nearest_word(typed, names)));
}

// The command begins after "--", or else at the first word that is no flag.
Words command_from(const CLI::App& app, const Words& tail) {
  Words command = app.remaining();
  if (!command.empty() && command.front().starts_with('-')) {
    refuse_flag(app, command.front());
  }
  if (command.size() == 1 && !tail.empty() && is_flag_value(command.front())) {
    throw InputError(
        fmt::format("a switch takes its value after '=', as in --watch={}", command.front()));
  }
  const bool tail_begins_it = command.empty() && !tail.empty();
  command.insert(command.end(), tail.begin() + (tail_begins_it ? 1 : 0), tail.end());
  return command;
}

Action declare_run(CLI::App& app) {
  const auto arguments = std::make_shared<RunArguments>();
  app.prefix_command();
  app.footer(
      "The command follows the options: vkstale run [OPTIONS] -- COMMAND [ARGUMENT...]\n"
      "The exit status is 66 after an error, and else the command's own.");
  app.add_flag("--require-device", arguments->require_device,
               "Fail if the command never makes a Vulkan device.");
  app.add_flag("--require-checked", arguments->require_checked,
               "Fail if no mapped memory is checked: none is mapped, or watch is off.");
  declare_baseline(app, arguments->baseline);
  declare_outputs(app, arguments->outputs);
  for (const OptionSpec& option : option_table()) {
    if (option.name != "help") {
      declare_setting(app, option, arguments->settings);
    }
  }
  return [arguments, &app](const Words& tail) {
    arguments->command = command_from(app, tail);
    return run_command(*arguments);
  };
}

Action declare_report(CLI::App& app) {
  const auto arguments = std::make_shared<ReportArguments>();
  app.add_option("REPORT", arguments->files, "Files that --json wrote.")->type_name("");
  declare_baseline(app, arguments->baseline);
  declare_outputs(app, arguments->outputs);
  return [arguments](const Words& tail) {
    Words& files = arguments->files;
    files.insert(files.end(), tail.begin() + (tail.empty() ? 0 : 1), tail.end());
    return merge_reports(*arguments);
  };
}

Action declare_profiles(CLI::App& app) {
  const auto arguments = std::make_shared<ProfilesArguments>();
  app.add_option("PROFILE", arguments->profiles,
                 "Names, or your own files to check. By default all that are shipped.")
      ->type_name("");
  app.add_flag("--json", arguments->json, "Print one profile's file, to start your own from.");
  return [arguments](const Words& tail) {
    refuse_tail(tail);
    return print_profiles(*arguments);
  };
}

constexpr auto kSubcommands = std::to_array<Subcommand>({
    {"run", "Run a command on vkstale, and report its mistakes with mapped memory.", declare_run},
    {"report", "Merge JSON reports, and print them or write them in any format.", declare_report},
    {"env", "Print the shell lines that select the driver: eval \"$(vkstale env)\".",
     without_flags<print_environment>},
    {"profiles", "List the memory layouts that --profile chooses from.", declare_profiles},
    {"doctor", "Check that vkstale works here, and say how to mend what is missing.",
     without_flags<run_doctor>},
});

int dispatch(std::span<char*> words) {
  CLI::App app("A Vulkan driver on the CPU that checks a program's use of mapped memory.",
               "vkstale");
  app.formatter_fn(format_help);
  app.set_version_flag("--version", "vkstale " VKSTALE_VERSION);
  app.require_subcommand(0, 1);
  std::map<std::string, Action> actions;
  for (const Subcommand& subcommand : kSubcommands) {
    actions[subcommand.name] =
        subcommand.declare(*app.add_subcommand(subcommand.name, subcommand.description));
  }

  // CLI11 never sees what follows "--": it would read "[a,b]" as two words, for one.
  const auto tail = std::find(words.begin(), words.end(), std::string_view("--"));
  try {
    app.parse(static_cast<int>(tail - words.begin()), words.data());
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    throw InputError(fmt::format("{}; --help tells more", error.what()));
  }
  if (app.get_subcommands().empty()) {
    write_all(STDERR_FILENO, app.help());
    return kRefusalStatus;
  }
  return actions.at(app.get_subcommands().front()->get_name())(Words(tail, words.end()));
}

}  // namespace
}  // namespace vkstale::cli

int main(int argc, char** argv) {
  try {
    return vkstale::cli::dispatch({argv, static_cast<size_t>(argc)});
  } catch (const vkstale::cli::StartError& error) {
    vkstale::log_line(error.what());
    return error.status;
  } catch (const std::bad_alloc&) {
    vkstale::log_line("there is not enough memory");
    return vkstale::cli::kRefusalStatus;
  } catch (const std::exception& error) {
    vkstale::log_line(error.what());
    return vkstale::cli::kRefusalStatus;
  }
}

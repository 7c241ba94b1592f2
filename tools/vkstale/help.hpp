// The layout of --help. The man page and bash completion are made from it, so it must not change
// with CLI11's release, as CLI11's own layout does. Only main.cpp includes this.
#pragma once

#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <string>

namespace vkstale::cli {

// A name that is too long for its column has its help on the next line.
inline std::string help_row(const std::string& name, const std::string& help) {
  constexpr size_t kNameWidth = 28;
  if (name.size() >= kNameWidth) {
    return fmt::format("  {}\n  {:{}}{}\n", name, "", kNameWidth, help);
  }
  return fmt::format("  {:{}}{}\n", name, kNameWidth, help);
}

inline std::string help_section(const std::string& title, const std::string& rows) {
  return rows.empty() ? "" : fmt::format("\n{}:\n{}", title, rows);
}

inline std::string help_for_flags(const CLI::App& app) {
  const std::string default_group = app.get_help_ptr()->get_group();
  std::string text;
  for (const std::string& group : app.get_groups()) {
    std::string rows;
    for (const CLI::Option* option : app.get_options()) {
      // An option with no group is hidden.
      if (!group.empty() && option->get_group() == group && option->nonpositional()) {
        const std::string value = option->get_type_name();
        rows += help_row(option->get_name(false, true) + (value.empty() ? "" : " " + value),
                         option->get_description());
      }
    }
    text += help_section(group == default_group ? "Options" : group, rows);
  }
  return text;
}

inline std::string format_help(const CLI::App* app, const std::string& command,
                               CLI::AppFormatMode) {
  std::string usage = command + " [OPTIONS]";
  std::string positionals;
  for (const CLI::Option* option : app->get_options()) {
    if (option->get_positional()) {
      usage += fmt::format(" [{}...]", option->get_name());
      positionals += help_row(option->get_name() + " ...", option->get_description());
    }
  }
  std::string subcommands;
  for (const CLI::App* subcommand : app->get_subcommands({})) {
    subcommands += help_row(subcommand->get_name(), subcommand->get_description());
  }
  const std::string footer = app->get_footer();
  return fmt::format("{}\nUsage: {}{}\n{}{}{}{}", app->get_description(), usage,
                     subcommands.empty() ? "" : " [SUBCOMMAND]",
                     help_section("Positionals", positionals), help_for_flags(*app),
                     help_section("Subcommands", subcommands),
                     footer.empty() ? "" : fmt::format("\n{}\n", footer));
}

}  // namespace vkstale::cli

#include "run_options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>

#include "base/error.hpp"
#include "profile/profile.hpp"
#include "report/suppressions.hpp"

namespace vkstale::cli {
namespace {

namespace fs = std::filesystem;

std::string spell(std::string_view name, std::string_view value) {
  return fmt::format(" {}={}", name, quote_option_value(value));
}

std::string spell_flag(const Setting& setting) {
  try {
    Options trial;
    setting.option->set(trial, setting.value);
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", flag_for(*setting.option), error.what()));
  }
  return spell(setting.option->name, setting.value);
}

std::string spell_path(std::string_view name, const std::string& path) {
  return spell(name, fs::absolute(path).string());
}

std::string spell_input(std::string_view name, const std::string& path) {
  std::error_code error;
  const fs::file_status status = fs::status(path, error);
  if (error) {
    throw InputError(fmt::format("{}: {}: {}", name, path, error.message()));
  }
  if (fs::is_fifo(status)) {
    throw InputError(fmt::format(
        "{}: {} is a pipe, which only one process could read; save it as a file", name, path));
  }
  return spell_path(name, path);
}

std::string spell_absolute_paths(const Options& options) {
  std::string text;
  if (looks_like_path(options.engine)) {
    text += spell_input("engine", options.engine);
  }
  if (looks_like_path(options.profile)) {
    text += spell_input("profile", options.profile);
  }
  if (!options.suppressions.empty()) {
    text += spell_input("suppressions", options.suppressions);
  }
  if (!options.log_path.empty()) {
    text += spell_path("log_path", options.log_path);
  }
  return text;
}

}  // namespace

std::string flag_for(const OptionSpec& option) {
  std::string flag = fmt::format("--{}", option.name);
  std::replace(flag.begin(), flag.end(), '_', '-');
  return flag;
}

std::string combine_options(const std::vector<Setting>& settings) {
  // Alone first, so that a complaint names the variable, and an open quote swallows no flag.
  options_from_environment();
  // A nested run inherits `watch` like any other option.
  std::string text = getenv(kRunOptionsVariable) == nullptr ? "watch=1" : "";
  if (const char* own = getenv(kOptionsVariable)) {
    text += fmt::format(" {}", own);
  }
  for (const Setting& setting : settings) {
    text += spell_flag(setting);
  }
  const Options options = parse_options(text, options_of_enclosing_runs());
  text += spell_absolute_paths(options);

  select_profile(options);
  Suppressions::load_all(options);
  return text;
}

void export_options(const std::string& text) {
  const char* enclosing = getenv(kRunOptionsVariable);
  const std::string runs =
      fmt::format("{} {}", enclosing != nullptr ? enclosing : "", quote_option_value(text));
  setenv(kRunOptionsVariable, runs.c_str(), /*replace=*/1);
  setenv(kOptionsVariable, text.c_str(), /*replace=*/1);
}

}  // namespace vkstale::cli

// The syntax of VKSTALE_OPTIONS, read and written.
#include "options/options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <vector>

#include "base/error.hpp"
#include "options/spelling.hpp"
#include "options/table.hpp"

namespace vkstale {
namespace {

constexpr std::string_view kSeparators = ",: \t\r\n";
constexpr std::string_view kQuotes = "'\"";

bool is_among(char letter, std::string_view letters) {
  return letters.find(letter) != std::string_view::npos;
}

const OptionSpec& find_option(std::string_view key, bool has_value) {
  std::vector<std::string_view> names;
  for (const OptionSpec& option : option_table()) {
    if (option.name == key) {
      return option;
    }
    names.push_back(option.name);
  }
  const auto is_named = [key](const Family& family) { return family.name == key; };
  if (std::any_of(kFamilies.begin(), kFamilies.end(), is_named)) {
    throw InputError(
        fmt::format("{} is a family of checks, not an option; join families with +, as in "
                    "checks=coherence+races",
                    in_quotes(key)));
  }
  throw InputError(
      fmt::format("unknown option {}; the nearest is '{}', and help=1 lists them all{}",
                  in_quotes(key), nearest_word(key, names),
                  has_value ? "" : ". A value with a space, comma or colon needs quotes"));
}

void apply_setting(Options& options, std::string_view setting) {
  const size_t equals = setting.find('=');
  const bool has_value = equals != std::string_view::npos;
  const OptionSpec& option = find_option(setting.substr(0, equals), has_value);
  if (!has_value) {
    throw InputError(fmt::format("{0} needs a value: write {0}={1}, with no space around '='",
                                 option.name, option.value_name));
  }
  try {
    option.set(options, setting.substr(equals + 1));
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", option.name, error.what()));
  }
}

template <typename Parse>
Options parse_variable(const char* name, Parse parse) {
  const char* text = std::getenv(name);
  try {
    return parse(text != nullptr ? text : "");
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", name, error.what()));
  }
}

}  // namespace

// As in a shell, quoted and bare pieces that touch are one word. There are no escapes.
std::vector<std::string> split_quoted_words(std::string_view text) {
  std::vector<std::string> words(1);
  for (size_t at = 0; at < text.size(); ++at) {
    if (is_among(text[at], kSeparators)) {
      words.emplace_back();
    } else if (is_among(text[at], kQuotes)) {
      const size_t end = text.find(text[at], at + 1);
      if (end == std::string_view::npos) {
        throw InputError(
            fmt::format("the quote after {} is never closed", in_quotes(words.back())));
      }
      words.back() += text.substr(at + 1, end - at - 1);
      at = end;
    } else {
      words.back() += text[at];
    }
  }
  std::erase(words, "");
  return words;
}

Options parse_options(std::string_view text, const Options& inherited) {
  Options options = inherited;
  for (const std::string& setting : split_quoted_words(text)) {
    apply_setting(options, setting);
  }
  if (!inherited.suppressions.empty() && inherited.suppressions != options.suppressions) {
    options.inherited_suppressions.push_back(inherited.suppressions);
  }
  return options;
}

Options options_of_enclosing_runs() {
  return parse_variable(kRunOptionsVariable, [](std::string_view text) {
    Options options;
    for (const std::string& settings_of_run : split_quoted_words(text)) {
      options = parse_options(settings_of_run, options);
    }
    return options;
  });
}

Options options_from_environment() {
  const Options inherited = options_of_enclosing_runs();
  return parse_variable(kOptionsVariable,
                        [&](std::string_view text) { return parse_options(text, inherited); });
}

std::string quote_option_value(std::string_view value) {
  const bool plain = std::none_of(value.begin(), value.end(), [](char letter) {
    return is_among(letter, kSeparators) || is_among(letter, kQuotes);
  });
  if (plain) {
    return std::string(value);
  }
  std::string quoted = "'";
  for (const char letter : value) {
    if (letter == '\'') {
      quoted += R"('"'"')";
    } else {
      quoted += letter;
    }
  }
  return quoted + "'";
}

std::string options_help() {
  std::string help =
      "VKSTALE_OPTIONS holds key=value settings, separated by commas, colons or spaces.\n"
      "Put quotes around a value that has one of those in it.\n";
  for (const OptionSpec& option : option_table()) {
    help += fmt::format("\n  {}={}", option.name, option.value_name);
    if (!option.default_value.empty()) {
      help += fmt::format("  (default {})", option.default_value);
    }
    help += fmt::format("\n      {}\n", option.help);
  }
  return help;
}

}  // namespace vkstale

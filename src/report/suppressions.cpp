#include "report/suppressions.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.hpp"
#include "base/text_file.hpp"
#include "options/spelling.hpp"

namespace vkstale {
namespace {

std::string_view trim(std::string_view text) {
  constexpr std::string_view kBlanks = " \t";
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  return text.substr(0, text.find_last_not_of(kBlanks) + 1);
}

// Removes a line from `text`, with its end: LF, CRLF or CR.
std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
  text.remove_prefix(line.size());
  text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<size_t>(text.size(), 1));
  return line;
}

// A # inside a word is no comment: the names of lambdas have one.
std::string_view without_comment(std::string_view line) {
  line = trim(line);
  if (line.starts_with('#')) {
    return {};
  }
  return trim(line.substr(0, std::min(line.find(" # "), line.find("\t#"))));
}

std::optional<FindingKind> parse_kind(std::string_view name) {
  const std::optional<FindingKind> kind = kind_named(name);
  if (!kind && name != "*") {
    std::string names;
    for (const KindInfo& info : all_kinds()) {
      names += fmt::format("{}, ", info.name);
    }
    throw InputError(
        fmt::format("{} is not a kind of finding; use {}or * for all", in_quotes(name), names));
  }
  return kind;
}

// As in the sanitizers' files, a pattern matches any part of a text unless ^ or $ ties it down.
std::string glob_of(std::string_view pattern) {
  const bool tied_to_start = pattern.starts_with('^');
  pattern.remove_prefix(tied_to_start ? 1 : 0);
  const bool tied_to_end = pattern.ends_with('$');
  pattern.remove_suffix(tied_to_end ? 1 : 0);
  if (pattern.empty()) {
    throw InputError("the pattern is empty; write * to match everything");
  }
  return fmt::format("{}{}{}", tied_to_start ? "" : "*", pattern, tied_to_end ? "" : "*");
}

}  // namespace

bool Suppressions::Rule::matches(std::string_view text) const {
  std::string_view rest = glob;
  size_t star = rest.find('*');
  if (star == std::string_view::npos) {
    return text == rest;
  }
  if (!text.starts_with(rest.substr(0, star))) {
    return false;
  }
  text.remove_prefix(star);
  rest.remove_prefix(star + 1);
  // The first place for each piece leaves most room for the others, so nothing is tried twice.
  while ((star = rest.find('*')) != std::string_view::npos) {
    const size_t at = text.find(rest.substr(0, star));
    if (at == std::string_view::npos) {
      return false;
    }
    text.remove_prefix(at + star);
    rest.remove_prefix(star + 1);
  }
  return text.ends_with(rest);
}

bool Suppressions::Rule::matches(const Frame& frame) const {
  // Else "upload" would hide all that a program does when it was built in a folder of that name.
  const bool names_a_folder = glob.find('/') != std::string::npos;
  const auto matches_path = [&](std::string_view path) {
    return matches(names_a_folder ? path : base_name(path));
  };
  return matches(frame.function) || matches(without_parameters(frame.function)) ||
         matches_path(frame.file) || matches_path(frame.module);
}

Suppressions::Rule Suppressions::parse_rule(std::string_view line) {
  const size_t colon = line.find(':');
  if (colon == std::string_view::npos) {
    throw InputError(fmt::format("expected kind:pattern, as in missing-flush:upload, but got {}",
                                 in_quotes(line)));
  }
  return {parse_kind(trim(line.substr(0, colon))), glob_of(trim(line.substr(colon + 1)))};
}

Suppressions Suppressions::parse(std::string_view text, std::string_view file_name) {
  Suppressions suppressions;
  for (size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = without_comment(take_line(text));
    try {
      if (!line.empty()) {
        suppressions.rules_.push_back(parse_rule(line));
      }
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}, line {}: {}", file_name, number, error.what()));
    }
  }
  return suppressions;
}

Suppressions Suppressions::load(const std::string& path) {
  return parse(read_text_file(path, kMaxFileSize), path);
}

Suppressions Suppressions::load_all(const Options& options) {
  Suppressions all = options.suppressions.empty() ? Suppressions() : load(options.suppressions);
  for (const std::string& path : options.inherited_suppressions) {
    const Suppressions inherited = load(path);
    all.rules_.insert(all.rules_.end(), inherited.rules_.begin(), inherited.rules_.end());
  }
  return all;
}

bool Suppressions::hide_code(const Finding& finding) const {
  return std::any_of(rules_.begin(), rules_.end(), [&](const Rule& rule) {
    const auto matches = [&](const Frame& frame) { return rule.matches(frame); };
    return rule.covers(finding.kind) &&
           (rule.matches(finding.vuid) ||
            std::any_of(finding.stack.begin(), finding.stack.end(), matches) ||
            std::any_of(finding.submitted_at.begin(), finding.submitted_at.end(), matches));
  });
}

bool Suppressions::hide_objects(FindingKind kind, std::span<const std::string> names) const {
  return std::any_of(rules_.begin(), rules_.end(), [&](const Rule& rule) {
    const auto matches = [&](const std::string& name) { return rule.matches(name); };
    return rule.covers(kind) && std::any_of(names.begin(), names.end(), matches);
  });
}

}  // namespace vkstale

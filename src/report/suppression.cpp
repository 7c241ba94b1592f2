#include "report/suppression.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <utility>

#include "base/error.hpp"
#include "options/spelling.hpp"
#include "report/hash.hpp"
#include "report/identity.hpp"

namespace vkstale {
namespace {

constexpr std::string_view kAnyStack = "any";

// "created" for the key created_at.
std::string_view short_name_of(const StackInfo& stack) {
  return stack.key.substr(0, stack.key.rfind("_at"));
}

std::vector<std::string_view> stack_names() {
  std::vector<std::string_view> names{"read", "written", "called"};
  for (const StackInfo& stack : kStacks) {
    if (stack.member != &Finding::stack) {
      names.push_back(short_name_of(stack));
    }
  }
  names.push_back(kAnyStack);
  return names;
}

// A call that notices a bug is "called at" until the write is known, and "Found at" from then on.
bool names_the_same_stack(std::string_view left, std::string_view right) {
  const auto is_call = [](std::string_view name) { return name == "called" || name == "found"; };
  return left == right || (is_call(left) && is_call(right));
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

// A report prints a name as in `buffer "ring"`, and a word processor curls the quotes.
std::string_view without_quotes(std::string_view pattern) {
  constexpr auto kQuotes = std::to_array<std::pair<std::string_view, std::string_view>>({
      {"\"", "\""},
      {"'", "'"},
      {"`", "`"},
      {"\u201c", "\u201d"},
      {"\u2018", "\u2019"},
      {"buffer \"", "\""},
      {"image \"", "\""},
  });
  for (const auto& [opening, closing] : kQuotes) {
    const size_t size_of_quotes = opening.size() + closing.size();
    if (pattern.size() <= size_of_quotes || !pattern.starts_with(opening) ||
        !pattern.ends_with(closing)) {
      continue;
    }
    const std::string_view inside = pattern.substr(opening.size(), pattern.size() - size_of_quotes);
    if (inside.find_first_not_of("^$ ") != std::string_view::npos) {
      return inside;
    }
  }
  return pattern;
}

// A place is matched whole, so ^ and $ add nothing to it.
std::string_view without_anchors(std::string_view pattern) {
  pattern.remove_prefix(pattern.starts_with('^') ? 1 : 0);
  pattern.remove_suffix(pattern.ends_with('$') ? 1 : 0);
  return pattern;
}

}  // namespace

std::string_view trim_blanks(std::string_view text) {
  constexpr std::string_view kBlanks = " \t";
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  return text.substr(0, text.find_last_not_of(kBlanks) + 1);
}

std::string_view suppression_name_of(const StackInfo& stack, const Finding& finding) {
  if (stack.member != &Finding::stack) {
    return short_name_of(stack);
  }
  if (is_host_access(finding)) {
    return finding.culprit == "write" ? "written" : "read";
  }
  return finding.culprit == "submit" ? "submitted" : "called";
}

Suppression::Suppression(std::string_view line, size_t line_number)
    : text_(line), line_number_(line_number) {
  const size_t colon = line.find(':');
  if (colon == std::string_view::npos) {
    throw InputError(fmt::format("expected kind:pattern, as in missing-flush:upload, but got {}",
                                 in_quotes(line)));
  }
  parse_scope(line.substr(0, colon));
  parse_pattern(trim_blanks(line.substr(colon + 1)));
  Hash hash;
  hash.add(line);
  id_ = std::max<uint64_t>(hash.value(), 1);
}

void Suppression::parse_scope(std::string_view scope) {
  const size_t at = scope.find('@');
  kind_ = parse_kind(trim_blanks(scope.substr(0, at)));
  if (at == std::string_view::npos) {
    return;
  }
  // The heading "Created at" and the key created_at will do as well as "created".
  const std::string_view given = trim_blanks(scope.substr(at + 1));
  stack_name_ = lower_case(given);
  if (stack_name_.ends_with(" at") || stack_name_.ends_with("_at")) {
    stack_name_.resize(stack_name_.size() - 3);
  }
  const std::vector<std::string_view> names = stack_names();
  if (std::ranges::find(names, stack_name_) == names.end()) {
    throw InputError(fmt::format("{} is not a stack of a finding; after @, use one of {}",
                                 in_quotes(given), fmt::join(names, ", ")));
  }
}

void Suppression::parse_pattern(std::string_view pattern) {
  globs_.push_back(glob_of(pattern));
  const std::string_view unquoted = without_quotes(pattern);
  if (unquoted != pattern) {
    globs_.push_back(glob_of(unquoted));
  }
  place_ = PlacePattern::parse(without_anchors(trim_blanks(unquoted)));
}

bool Suppression::reaches(const StackInfo& stack, const Finding& finding) const {
  if (!stack_name_.empty()) {
    return stack_name_ == kAnyStack ||
           names_the_same_stack(stack_name_, suppression_name_of(stack, finding));
  }
  if (stack.member != &Finding::stack) {
    return stack.member == &Finding::submitted_at || stack.member == &Finding::found_at;
  }
  // These two kinds were released with only the stack of the call. A name in a file from then must
  // not begin to hide more, now that the write is known. No such file could name a place.
  const bool was_released_without_write =
      finding.kind == FindingKind::kMissingFlush || finding.kind == FindingKind::kLostHostWrite;
  return place_ || !was_released_without_write || lacks_line(finding);
}

bool Suppression::matches(std::string_view text) const {
  return std::ranges::any_of(globs_,
                             [text](const std::string& glob) { return glob_matches(glob, text); });
}

bool Suppression::matches(const Frame& frame) const {
  // Else "upload" would hide all that a program does when it was built in a folder of that name.
  const bool names_a_folder = globs_.front().find('/') != std::string::npos;
  const auto matches_path = [&](std::string_view path) {
    return matches(names_a_folder ? path : base_name(path));
  };
  return matches(frame.function) || matches(without_parameters(frame.function)) ||
         matches_path(frame.file) || matches_path(frame.module) ||
         (place_ && place_->matches(frame));
}

bool Suppression::matches(std::span<const Frame> stack) const {
  return std::ranges::any_of(stack, [this](const Frame& frame) { return matches(frame); });
}

bool Suppression::hides_code(const Finding& finding) const {
  if (!covers(finding.kind)) {
    return false;
  }
  if (stack_name_.empty() && matches(finding.vuid)) {
    return true;
  }
  return std::ranges::any_of(kStacks, [&](const StackInfo& stack) {
    return reaches(stack, finding) && matches(frames_of(finding, stack));
  });
}

bool Suppression::hides_object(FindingKind kind, std::string_view name) const {
  return covers(kind) && stack_name_.empty() && matches(name);
}

std::optional<std::string> Suppression::line_that_hides(const Finding& finding) const {
  if (!covers(finding.kind)) {
    return std::nullopt;
  }
  for (const StackInfo& stack : kStacks) {
    if (!reaches(stack, finding) && matches(frames_of(finding, stack))) {
      return fmt::format("{}@{}{}", name_of(finding.kind), suppression_name_of(stack, finding),
                         text_.substr(text_.find(':')));
    }
  }
  return std::nullopt;
}

}  // namespace vkstale

#include "report/suppressions.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.hpp"
#include "base/text_file.hpp"

namespace vkstale {
namespace {

// Removes a line from `text`, with its end: LF, CRLF or CR.
std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
  text.remove_prefix(line.size());
  text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<size_t>(text.size(), 1));
  return line;
}

// Where a comment can begin in `line`: after the pattern, if that is in double quotes.
size_t end_of_quoted_pattern(std::string_view line) {
  const size_t colon = line.find(':');
  if (colon == std::string_view::npos || !trim_blanks(line.substr(colon + 1)).starts_with('"')) {
    return 0;
  }
  const size_t closing = line.find('"', line.find('"', colon) + 1);
  return closing == std::string_view::npos ? 0 : closing;
}

// A # inside a word is no comment: the names of lambdas have one.
std::string_view without_comment(std::string_view line) {
  line = trim_blanks(line);
  if (line.starts_with('#')) {
    return {};
  }
  const size_t from = end_of_quoted_pattern(line);
  return trim_blanks(line.substr(0, std::min(line.find(" # ", from), line.find("\t#", from))));
}

template <typename Hides>
bool any_line_hides(std::span<const Suppression> lines, Suppressions::MatchObserver observer,
                    Hides hides) {
  bool is_hidden = false;
  for (const Suppression& line : lines) {
    if (hides(line)) {
      is_hidden = true;
      if (observer != nullptr) {
        observer(line);
      }
    }
  }
  return is_hidden;
}

}  // namespace

Suppressions Suppressions::parse(std::string_view text, std::string_view file_name) {
  Suppressions suppressions;
  for (size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = without_comment(take_line(text));
    try {
      if (!line.empty()) {
        suppressions.lines_.emplace_back(line, number);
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
    all.lines_.insert(all.lines_.end(), inherited.lines_.begin(), inherited.lines_.end());
  }
  return all;
}

bool Suppressions::hide_code(const Finding& finding, MatchObserver observer) const {
  return any_line_hides(lines_, observer,
                        [&](const Suppression& line) { return line.hides_code(finding); });
}

bool Suppressions::hide_objects(FindingKind kind, std::span<const std::string> names,
                                MatchObserver observer) const {
  return any_line_hides(lines_, observer, [&](const Suppression& line) {
    const auto is_hidden = [&](const std::string& name) { return line.hides_object(kind, name); };
    return std::ranges::any_of(names, is_hidden);
  });
}

}  // namespace vkstale

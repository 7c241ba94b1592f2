// One line of a suppression file. docs/suppressions.md gives its form.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "report/finding.hpp"
#include "report/place_pattern.hpp"

namespace vkstale {

class Suppression {
 public:
  // `line` has no comment and no blanks around it. Throws InputError.
  Suppression(std::string_view line, size_t line_number);

  // By the VUID, or by a frame of one of the stacks that this line reaches.
  bool hides_code(const Finding& finding) const;

  // By the debug name of a memory, a buffer or an image.
  bool hides_object(FindingKind kind, std::string_view name) const;

  // This line with the name of a stack, if only that is missing for it to hide `finding`.
  std::optional<std::string> line_that_hides(const Finding& finding) const;

  const std::string& text() const { return text_; }
  size_t line_number() const { return line_number_; }

  // The same in every process that reads this line. Never 0.
  uint64_t id() const { return id_; }

 private:
  void parse_scope(std::string_view scope);
  void parse_pattern(std::string_view pattern);

  bool covers(FindingKind kind) const { return !kind_ || *kind_ == kind; }
  bool reaches(const StackInfo& stack, const Finding& finding) const;
  bool matches(std::string_view text) const;
  bool matches(const Frame& frame) const;
  bool matches(std::span<const Frame> stack) const;

  std::string text_;
  size_t line_number_;
  uint64_t id_;
  std::optional<FindingKind> kind_;  // None: every kind.
  std::string stack_name_;           // What follows the @, or nothing.
  std::vector<std::string> globs_;   // The pattern as it stands, and without its quotes.
  std::optional<PlacePattern> place_;
};

// The word after @ that reaches this stack of `finding`: "written", "created" and so on.
std::string_view suppression_name_of(const StackInfo& stack, const Finding& finding);

// Without the spaces and tabs at both ends.
std::string_view trim_blanks(std::string_view text);

}  // namespace vkstale

// The findings that a user has asked not to hear of. docs/suppressions.md gives the file's form.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "options/options.hpp"
#include "report/finding.hpp"

namespace vkstale {

class Suppressions {
 public:
  static constexpr size_t kMaxFileSize = 1 << 20;

  // These throw InputError, which names the file and the line.
  static Suppressions parse(std::string_view text, std::string_view file_name);
  static Suppressions load(const std::string& path);
  static Suppressions load_all(const Options& options);  // Its own file, and the inherited ones.

  // By the VUID, or by a function, source file or module anywhere in the stack or in the submit's.
  bool hide_code(const Finding& finding) const;

  // By a debug name. That differs between sightings of one stack, so ask for each.
  bool hide_objects(FindingKind kind, std::span<const std::string> names) const;

 private:
  struct Rule {
    std::optional<FindingKind> kind;  // None: every kind.
    std::string glob;                 // Must match a whole text. Only * is special.

    bool covers(FindingKind other) const { return !kind || *kind == other; }
    bool matches(std::string_view text) const;
    bool matches(const Frame& frame) const;
  };

  static Rule parse_rule(std::string_view line);

  std::vector<Rule> rules_;
};

}  // namespace vkstale

// The findings that a user has asked not to hear of. docs/suppressions.md gives the file's form.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "options/options.hpp"
#include "report/finding.hpp"
#include "report/suppression.hpp"

namespace vkstale {

class Suppressions {
 public:
  static constexpr size_t kMaxFileSize = 1 << 20;

  // These throw InputError, which names the file and the line.
  static Suppressions parse(std::string_view text, std::string_view file_name);
  static Suppressions load(const std::string& path);
  static Suppressions load_all(const Options& options);  // Its own file, and the inherited ones.

  // Is told of every line that matches. May be null.
  using MatchObserver = void (*)(const Suppression&);

  // By the VUID, or by a frame of a stack.
  bool hide_code(const Finding& finding, MatchObserver observer = nullptr) const;

  // By a debug name. That differs between sightings of one stack, so ask for each.
  bool hide_objects(FindingKind kind, std::span<const std::string> names,
                    MatchObserver observer = nullptr) const;

  const std::vector<Suppression>& lines() const { return lines_; }

 private:
  std::vector<Suppression> lines_;
};

}  // namespace vkstale

#include "run_suppressions.hpp"

#include <fmt/core.h>

#include "base/log.hpp"

namespace vkstale::cli {
namespace {

std::string hint_for(const Suppression& unused, const Report& report) {
  for (const Finding& finding : report.findings()) {
    if (const std::optional<std::string> line = unused.line_that_hides(finding)) {
      return fmt::format(" (it would match as {})", *line);
    }
  }
  return {};
}

}  // namespace

RunSuppressions::RunSuppressions(const Options& options) : path_(options.suppressions) {
  if (!path_.empty() && path_ != options_of_enclosing_runs().suppressions) {
    suppressions_ = Suppressions::load(path_);
  }
}

void RunSuppressions::print_unused(const ChannelReader& channel, const Report& report) const {
  for (const Suppression& line : suppressions_.lines()) {
    if (!channel.may_have_used(line)) {
      log_line(fmt::format("unused suppression at {}:{}: {}{}", base_name(path_),
                           line.line_number(), line.text(), hint_for(line, report)));
    }
  }
}

}  // namespace vkstale::cli

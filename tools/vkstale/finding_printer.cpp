#include "finding_printer.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/log.hpp"

namespace vkstale::cli {

FindingPrinter::FindingPrinter(const Options& options, const Channels& enclosing_runs)
    : enclosing_runs_(enclosing_runs),
      log_path_(options.log_path),
      log_(log_path_),
      has_own_log_(!log_path_.empty() && log_path_ != options_of_enclosing_runs().log_path) {}

bool FindingPrinter::enclosing_run_prints() const {
  return std::any_of(enclosing_runs_.begin(), enclosing_runs_.end(),
                     [](const auto& channel) { return channel->has_listener(); });
}

void FindingPrinter::print(const Finding& finding) {
  if (!has_own_log_ && enclosing_run_prints()) {
    passed_on_any_ = true;
    return;
  }
  log_.print(finding);
  printed_any_ = true;
}

void FindingPrinter::print_whereabouts() const {
  if (printed_any_ && !log_path_.empty()) {
    log_line(fmt::format("the findings are in {}", log_path_));
  }
  if (passed_on_any_) {
    log_line("the enclosing `vkstale run` prints the findings in full");
  }
}

}  // namespace vkstale::cli

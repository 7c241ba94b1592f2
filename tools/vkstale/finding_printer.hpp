#pragma once

#include <string>

#include "options/options.hpp"
#include "report/channel.hpp"
#include "report/finding_log.hpp"

namespace vkstale::cli {

// Prints the findings of a run, each once. Of nested runs the outermost prints them, since a test
// runner may swallow what an inner one does. An inner run still fills a log_path of its own.
class FindingPrinter {
 public:
  // Make it before this run's options are exported. Throws InputError.
  FindingPrinter(const Options& options, const Channels& enclosing_runs);

  void print(const Finding& finding);

  // Says where the findings went, unless they are on standard error.
  void print_whereabouts() const;

 private:
  bool enclosing_run_prints() const;

  const Channels& enclosing_runs_;
  std::string log_path_;
  FindingLog log_;
  bool has_own_log_;
  bool printed_any_ = false;
  bool passed_on_any_ = false;
};

}  // namespace vkstale::cli

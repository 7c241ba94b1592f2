#pragma once

#include <string>
#include <vector>

#include "outputs.hpp"

namespace vkstale::cli {

struct ReportArguments {
  std::vector<std::string> files;
  std::optional<std::string> baseline;
  OutputArguments outputs;
};

// `vkstale report`: merges JSON reports, and writes or prints the result. With a baseline, the
// status says whether there is a new error.
int merge_reports(const ReportArguments& arguments);

}  // namespace vkstale::cli

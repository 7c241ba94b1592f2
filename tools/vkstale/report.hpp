#pragma once

#include <string>
#include <vector>

#include "outputs.hpp"

namespace vkstale::cli {

struct ReportArguments {
  std::vector<std::string> files;
  OutputArguments outputs;
};

// `vkstale report`: merges JSON reports, and writes or prints the result.
int merge_reports(const ReportArguments& arguments);

}  // namespace vkstale::cli

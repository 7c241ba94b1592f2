#pragma once

#include <string>
#include <vector>

#include "outputs.hpp"
#include "run_options.hpp"

namespace vkstale::cli {

struct RunArguments {
  std::vector<std::string> command;
  std::vector<Setting> settings;
  bool require_device = false;
  OutputArguments outputs;
};

// `vkstale run`: runs the command on the driver, tells what was found, and returns the status.
int run_command(const RunArguments& arguments);

}  // namespace vkstale::cli

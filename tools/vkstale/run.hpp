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
  bool require_checked = false;
  std::optional<std::string> baseline;
  OutputArguments outputs;
};

// `vkstale run`: runs the command on the driver, tells what was found, and returns the status.
// If Ctrl-C ended the command, it ends this process too, once the reports are written.
int run_command(const RunArguments& arguments);

}  // namespace vkstale::cli

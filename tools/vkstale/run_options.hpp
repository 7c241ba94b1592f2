// The driver's options for the processes under `vkstale run`.
#pragma once

#include <string>
#include <vector>

#include "options/table.hpp"

namespace vkstale::cli {

// An option that was given as a flag.
struct Setting {
  const OptionSpec* option;
  std::string value;
};

// "--atom-size" for atom_size.
std::string flag_for(const OptionSpec& option);

// A value for VKSTALE_OPTIONS: watch=1, then the user's own value, then `settings`, the later
// overriding the earlier. Its paths are absolute, since a child may change its directory.
// Throws an InputError for whatever the driver would refuse, while the user can still see it.
std::string combine_options(const std::vector<Setting>& settings);

// Hands that value down to every process that is started from now on.
void export_options(const std::string& text);

}  // namespace vkstale::cli

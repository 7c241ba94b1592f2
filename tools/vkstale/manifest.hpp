// Where the driver is, and how a program is pointed at it.
#pragma once

#include <filesystem>
#include <map>
#include <string>

namespace vkstale::cli {

// The manifest of the driver that came with this program, in a build tree or in an installed one,
// wherever that was moved to. Absolute. Throws InputError.
std::filesystem::path find_manifest();

using Variables = std::map<std::string, std::string>;

// The variables that make the loader use that driver and no other, and that keep the lavapipe that
// the loader would have used as the default engine. Throws InputError.
Variables driver_variables();

// Prints a line if the user chose a driver for the loader that cannot be the default engine.
void warn_of_replaced_driver();

}  // namespace vkstale::cli

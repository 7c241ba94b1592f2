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

// The variables that make the loader use that driver and no other. Throws InputError.
Variables driver_variables();

}  // namespace vkstale::cli

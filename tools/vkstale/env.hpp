#pragma once

namespace vkstale::cli {

// `vkstale env`: prints the lines that point a POSIX shell's programs at the driver.
int print_environment();

}  // namespace vkstale::cli

#pragma once

namespace vkstale::cli {

// `vkstale doctor`: prints a line for each thing that vkstale needs, and how to mend what is
// missing. Returns 1 if vkstale cannot work here.
int run_doctor();

}  // namespace vkstale::cli

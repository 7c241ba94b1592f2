// What `vkstale doctor` looks at.
#pragma once

#include <string>
#include <vector>

namespace vkstale::cli {

enum class Health { kGood, kLimited, kBroken };

struct Diagnosis {
  Health health;
  std::string subject;
  std::string found;
  std::string remedy;  // Empty if all is well, or if `found` tells it.
};

// The loader, the manifest, the libraries, the options and the kernel.
std::vector<Diagnosis> examine_machine();

// Runs the demo under `vkstale run`. That takes another process, so that this one needs no loader
// and outlives an engine that crashes.
std::vector<Diagnosis> examine_trial_run();

}  // namespace vkstale::cli

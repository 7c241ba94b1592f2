#pragma once

#include <string>

#include "options/options.hpp"
#include "report/files/channel_reader.hpp"
#include "report/suppressions.hpp"

namespace vkstale::cli {

// The suppression file of a run, kept to say at the end which of its lines were of no use.
class RunSuppressions {
 public:
  // Make it before this run's options are exported. A file that an enclosing run names is left to
  // that run, which sees more processes. Throws InputError.
  explicit RunSuppressions(const Options& options);

  void print_unused(const ChannelReader& channel, const Report& report) const;

 private:
  std::string path_;
  Suppressions suppressions_;
};

}  // namespace vkstale::cli

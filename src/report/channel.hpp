// How findings reach `vkstale run` from every process under it, wherever their output goes.
//
// The channel is one file, named in the environment. It begins with a ChannelHeader, which every
// process maps. After that comes a line of JSON for each path to a finding, from whoever saw it
// first.
//
// A suspicion is described by such a line too, once, and is open while it is in the header's table.
//
// Under nested runs a process counts in, and sends to, the channel of each.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "report/finding.hpp"
#include "report/finding_json.hpp"
#include "report/suspicion_table.hpp"
#include "report/tally.hpp"

namespace vkstale {

// Holds a path for each run, outermost first, quoted as the values of options are.
inline constexpr const char* kChannelVariable = "VKSTALE_CHANNEL";

struct ChannelHeader {
  // Change the first term with the layout, or with the form of the lines.
  static constexpr uint64_t kMagic = 0x06'65'6c'61'74'73'6b'76 + (kActivityCount << 8) + kGapCount;

  uint64_t magic;
  Tally tally;
  SuspicionTable suspicions;
  CountTable<4096> used_suppressions;  // By Suppression::id().
  // By Identity::path: findings that lack their line, and were suppressed once they had it.
  CountTable<1024> suppressed_by_line;
};

struct UnmapChannelHeader {
  void operator()(ChannelHeader* header) const;
};
using MappedChannelHeader = std::unique_ptr<ChannelHeader, UnmapChannelHeader>;

// Null if the file is too short, or cannot be mapped.
MappedChannelHeader map_channel_header(int fd);

// Whether the process that got `number` from ChannelWriter::process_number() is still running.
// `fd` is the channel's file.
bool is_process_running(int fd, uint64_t number);

// The driver's end. It keeps no descriptor, so there is none to inherit or to close by mistake.
class ChannelWriter {
 public:
  // Null if `path` is not a channel that this process can use.
  static std::unique_ptr<ChannelWriter> open(const std::string& path);

  const std::string& path() const { return path_; }
  Tally& tally() const { return header_->tally; }
  SuspicionTable& suspicions() const { return header_->suspicions; }
  ChannelHeader& header() const { return *header_; }

  // Stands for the calling process in the table of suspicions. Not thread-safe.
  uint64_t process_number();

  // False once the run is over.
  bool has_listener() const;

  // False if nobody will read it: the run is over, or the file cannot be written.
  bool send(const Finding& finding, Identity identity,
            Certainty certainty = Certainty::kFound) const;

 private:
  std::string path_;
  MappedChannelHeader header_;
  pid_t numbered_process_ = 0;  // A forked child needs a number of its own.
  uint64_t process_number_ = 0;
};

using Channels = std::vector<std::unique_ptr<ChannelWriter>>;

// The channels of the runs that this process is under, outermost first. Those out of reach are
// left out, and if that is all of them, a line says so.
Channels join_runs();

}  // namespace vkstale

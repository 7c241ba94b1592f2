#pragma once

#include <filesystem>
#include <string>
#include <unordered_map>
#include <vector>

#include "base/file_descriptor.hpp"
#include "report/channel.hpp"
#include "report/files/json_reader.hpp"

namespace vkstale {

// The end of the channel that `vkstale run` holds. The file goes when this does.
class ChannelReader {
 public:
  // Throws InputError if no file can be made in `folder`.
  explicit ChannelReader(const std::filesystem::path& folder);
  ChannelReader(const ChannelReader&) = delete;
  ChannelReader& operator=(const ChannelReader&) = delete;
  ~ChannelReader();

  const std::string& path() const { return path_; }

  // The findings that have arrived since the last call. A damaged line is skipped: its finding
  // was counted apart, and ends up in a remainder_finding().
  std::vector<Finding> receive();

  // A process that outlives the run prints its findings itself from now on.
  void stop_listening();

  // Counts the suspicions that ended processes left open as sightings, and returns the findings
  // that are new by that. Call it once, after the last receive().
  std::vector<Finding> confirm_open_suspicions();

  // The findings received so far, with their counts of now.
  Report report() const;

 private:
  void take_line(std::vector<Finding>& arrived);
  void take_record(const ChannelRecord& record, std::vector<Finding>& arrived);

  std::string path_;
  FileDescriptor file_;
  MappedChannelHeader header_;
  std::string line_;  // As much of the next line as has been written.
  std::vector<ChannelRecord> records_;
  std::unordered_map<uint64_t, ChannelRecord> suspected_;  // By identity.
};

}  // namespace vkstale

#pragma once

#include <filesystem>
#include <string>
#include <unordered_map>
#include <vector>

#include "base/file_descriptor.hpp"
#include "report/channel.hpp"
#include "report/files/json_reader.hpp"
#include "report/suppression.hpp"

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

  // Whether a finding that arrived without its line was suppressed once it had the line. Such a
  // finding is left out of report().
  bool has_taken_any_back() const;

  // False if no process of the run had a sighting that this line matches.
  bool may_have_used(const Suppression& suppression) const;

 private:
  // The first record of one bug, and the stack of each path to it, by Identity::path.
  struct ReceivedBug {
    uint64_t identity = 0;
    Finding finding;
    std::vector<std::pair<uint64_t, std::vector<Frame>>> paths;
  };

  void take_line(std::vector<Finding>& arrived);
  void take_record(const ChannelRecord& record, std::vector<Finding>& arrived);
  bool is_taken_back(uint64_t path) const;
  uint64_t add_to_report(const ReceivedBug& bug, Report& report) const;

  std::string path_;
  FileDescriptor file_;
  MappedChannelHeader header_;
  std::string line_;  // As much of the next line as has been written.
  std::vector<ReceivedBug> bugs_;
  FindingSet delivered_;  // A finding without its line is no news after the same one with it.
  std::unordered_map<uint64_t, ChannelRecord> suspected_;  // By Identity::path.
};

}  // namespace vkstale

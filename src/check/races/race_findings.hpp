// Puts races into words.
#pragma once

#include <unordered_map>

#include "check/findings.hpp"
#include "check/work.hpp"

namespace vkstale {

// What the host has waited for.
struct HostWait {
  enum class Kind { kNone, kFence, kTimeline, kIdle };

  Kind kind = Kind::kNone;
  SyncPoint point;
  Serial at = 0;  // The serial that the next submission would get.
};

// Needs the submissions' lock.
class RaceFindings {
 public:
  explicit RaceFindings(Findings& findings) : findings_(findings) {}

  void note_wait(HostWait wait) { last_wait_ = wait; }
  // For fences and semaphores. An empty name removes one.
  void set_name(uint64_t object, std::string_view name);

  // `user` is the command, or empty if a fault showed the access. `write` is null if not known.
  void write_in_flight(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                       std::string_view user, const Stack* write);
  void read_in_flight(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                      const Stack& read);
  // The same for a read that may be a poll. Gives the reporter's token.
  uint64_t suspect_read(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                        const Stack& read);
  void freed_in_use(CheckedAllocation& memory, ByteRange bytes, const Work& work,
                    std::string_view user);
  void missing_host_barrier(CheckedAllocation& memory, ByteRange bytes, const Stack& read);

 private:
  void explain_read(Finding& finding, const Work& work) const;
  std::string describe_wait(const Work& work) const;
  std::string describe_signal(const Work& work) const;
  std::string name_of(std::string_view noun, uint64_t object) const;

  Findings& findings_;
  HostWait last_wait_;
  std::unordered_map<uint64_t, std::string> names_;
};

}  // namespace vkstale

// Puts races into words.
#pragma once

#include "check/findings.hpp"
#include "check/races/race_timeline.hpp"
#include "check/work.hpp"

namespace vkstale {

// Needs the submissions' lock.
class RaceFindings {
 public:
  RaceFindings(Findings& findings, const Stamp& now) : findings_(findings), history_(now) {}

  RaceHistory& history() { return history_; }
  // For fences and semaphores. An empty name removes one.
  void set_name(uint64_t object, std::string_view name) { names_.set(object, name); }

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
  void explain_read(Finding& finding, const CheckedAllocation& memory, const Work& work,
                    const Stack& read) const;
  std::string describe_wait(const Work& work) const;
  std::string describe_signal(const Work& work) const;

  Findings& findings_;
  RaceHistory history_;
  SyncNames names_;
};

}  // namespace vkstale

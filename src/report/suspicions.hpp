#pragma once

#include <sys/types.h>

#include <map>
#include <unordered_map>
#include <vector>

#include "report/channel.hpp"

namespace vkstale {

// One process's side of reporter::suspect(): the suspicions that are open, and their copies in the
// channels. A path is described once, so that a repeat costs no system call but getpid().
// Not thread-safe.
class Suspicions {
 public:
  // Whether add() would lack a description for this Identity::path, and there is room for one.
  bool wants_description(uint64_t path) const;
  void describe(Identity identity, const Finding& finding, const Channels& channels);

  // Returns a token for remove(), which is never 0.
  uint64_t add(FindingKind kind, uint64_t path, const Channels& channels);
  void remove(uint64_t token);

  // Forgets the open suspicions, and returns those that no run will report.
  std::vector<Finding> take_unreported();

 private:
  struct Copy {
    ChannelWriter* channel;
    size_t index;  // In the channel's SuspicionTable.
  };
  struct Suspicion {
    pid_t process;  // A forked child inherits the suspicion, but it is still the parent's.
    FindingKind kind;
    uint64_t path;
    std::vector<Copy> copies;
  };

  std::unordered_map<uint64_t, Finding> descriptions_;  // By path.
  std::map<uint64_t, Suspicion> open_;                  // By token, so oldest first.
  uint64_t last_token_ = 0;
};

}  // namespace vkstale

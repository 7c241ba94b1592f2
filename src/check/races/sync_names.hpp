// What a report calls a fence, a semaphore or a queue: its debug name, or else its handle.
#pragma once

#include <string>
#include <string_view>
#include <unordered_map>

#include "check/races/race_history.hpp"

namespace vkstale {

class SyncNames {
 public:
  // An empty name removes one.
  void set(uint64_t object, std::string_view name);

  std::string name_of(std::string_view noun, uint64_t object) const;
  // The fence, or else the timeline value. Empty if there is neither.
  std::string describe_signal(uint64_t fence, SyncPoint timeline) const;
  // What follows "waits for". Empty for Kind::kNone.
  std::string describe_awaited(const HostWait& wait) const;

 private:
  std::unordered_map<uint64_t, std::string> names_;
};

}  // namespace vkstale

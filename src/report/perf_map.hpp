// The names that a JIT compiler gives to its code, in the file that it writes for `perf`.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <string>

#include "report/finding.hpp"

namespace vkstale {

// A frame for each of the addresses that /tmp/perf-PID.map covers. Anybody may write to /tmp, so
// only a regular file counts, which this user has written since the process began.
std::map<uintptr_t, Frame> find_in_perf_map(std::span<const uintptr_t> addresses);

}  // namespace vkstale

// Carries a bad read out of the signal handler, where almost nothing is allowed, to a thread of
// ours. The faulting thread waits for it, so the report is out even if the next thing that the
// program does is crash.
#pragma once

#include "watch/guard.hpp"

namespace vkstale::relay {

// Starts the thread, unless this process has it.
void start();

// For the signal handler. It gives up after some seconds, in case the report needs a lock that the
// faulting thread holds.
void hand_over(GuardOwner& owner, const BadRead& read);

// Waits until no report is under way.
void drain();

}  // namespace vkstale::relay

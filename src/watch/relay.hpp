// Carries an access out of the signal handler, where almost nothing is allowed, to a thread of
// ours. The faulting thread waits for it, so the report is out even if the next thing that the
// program does is crash.
#pragma once

#include "watch/guard.hpp"

namespace vkstale::relay {

// Starts the thread, unless this process has it.
void start();

// Says that a hand_over() is about to follow. Call it before letting go of the guards' lock.
void announce();

// Safe in a signal handler. It gives up after some seconds, in case the report needs a lock that
// the faulting thread holds.
GuardOwner::Verdict hand_over(GuardOwner& owner, const GuardedAccess& access);

// Waits, for some seconds at most, for the accesses that have been announced. Safe in a signal
// handler.
void drain();

// The same, and also for a report whose sender gave up. Call it before an owner goes.
void wait_for_thread();

}  // namespace vkstale::relay

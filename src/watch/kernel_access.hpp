// The kernel does not fault on a guard: the system call fails with EFAULT instead. So the pages of
// a call's buffers are opened for as long as it lasts, and what it is about to read is judged here.
#pragma once

#include "base/range.hpp"

namespace vkstale::kernel_access {

// All of these are safe in a signal handler, leave errno alone, and cost next to nothing for
// addresses that are near no guard.

// Reports the first of these bytes that a read would get wrong.
void judge_read(ByteRange addresses);
// Tells the guard's owner, if it has set a trap there.
void note_write(ByteRange addresses);

// Reports a buffer that lies in a ForbiddenRange, and lets the call have scratch pages there. True
// if only the call will show whether it gets that far: call end_forbidden_use() afterwards.
bool begin_forbidden_use(ByteRange buffer, bool writes);
void end_forbidden_use(ByteRange buffer);

// Each lend() needs a take_back() of the same addresses.
void lend(ByteRange addresses);
void take_back(ByteRange addresses);

// The program has changed the protection of these pages.
void note_protection(ByteRange addresses, int protection);

}  // namespace vkstale::kernel_access

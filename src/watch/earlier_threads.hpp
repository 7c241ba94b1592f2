#pragma once

namespace vkstale {

// Unblocks SIGSEGV in each thread that has it blocked, as one may that started before the hooks
// were in place. A system call that such a thread is waiting in goes on.
void unblock_faults_of_all_threads();

}  // namespace vkstale

#include "base/own_threads.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <mutex>

#include "base/file_descriptor.hpp"

namespace vkstale {
namespace {

struct Threads {
  std::array<pid_t, 512> ids;
  size_t count;

  bool contains(pid_t id) const {
    return std::find(ids.begin(), ids.begin() + count, id) != ids.begin() + count;
  }
};

// All of the process's threads but the caller. False if they cannot be listed.
bool list_other_threads(Threads& threads) {
  const FileDescriptor folder(open("/proc/self/task", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  const pid_t caller = gettid();
  bool saw_caller = false;
  threads.count = 0;

  alignas(dirent64) std::array<char, 4096> buffer;
  ssize_t size = 0;
  while ((size = getdents64(folder.get(), buffer.data(), buffer.size())) > 0) {
    for (ssize_t at = 0; at < size;) {
      const auto* entry = reinterpret_cast<const dirent64*>(&buffer[at]);
      at += entry->d_reclen;
      const auto id = static_cast<pid_t>(std::strtol(entry->d_name, nullptr, 10));
      if (threads.count == threads.ids.size()) {
        return false;
      }
      if (id == caller) {
        saw_caller = true;
      } else if (id != 0) {
        threads.ids[threads.count++] = id;
      }
    }
  }
  return size == 0 && saw_caller;
}

std::mutex own_mutex;
Threads own_threads;

}  // namespace

OwnThreadsScope::OwnThreadsScope() : was_alone_(caller_is_alone()) {}

OwnThreadsScope::~OwnThreadsScope() {
  const std::lock_guard lock(own_mutex);
  if (was_alone_ && !list_other_threads(own_threads)) {
    own_threads.count = 0;
  }
}

bool caller_is_alone() {
  Threads others;
  if (!list_other_threads(others)) {
    return false;
  }
  const std::lock_guard lock(own_mutex);
  // Forget those that have ended: their numbers may be given to threads of the program.
  auto* const first = own_threads.ids.begin();
  own_threads.count = std::remove_if(first, first + own_threads.count,
                                     [&](pid_t id) { return !others.contains(id); }) -
                      first;
  return own_threads.count == others.count;
}

}  // namespace vkstale

#include "tests/support/system.hpp"

#include <sched.h>
#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <sstream>
#include <system_error>

#include "tests/support/process.hpp"

namespace vkstale::test {
namespace {

namespace fs = std::filesystem;

// Reads a line such as "VmSize:   1234 kB".
int64_t bytes_after(const std::string& text, const std::string& label) {
  const size_t at = text.find(label);
  if (at == std::string::npos) {
    throw std::runtime_error("the kernel does not tell " + label);
  }
  return std::stoll(text.substr(at + label.size())) * 1024;
}

int64_t bytes_in_memory_files() {
  std::map<ino_t, int64_t> sizes;
  for (const fs::directory_entry& entry : fs::directory_iterator("/proc/self/fd")) {
    std::error_code closed;
    struct stat file {};
    if (fs::read_symlink(entry, closed).string().starts_with("/memfd:") &&
        stat(entry.path().c_str(), &file) == 0) {
      sizes[file.st_ino] = file.st_blocks * 512;
    }
  }
  int64_t total = 0;
  for (const auto& [inode, size] : sizes) {
    total += size;
  }
  return total;
}

}  // namespace

size_t open_descriptors() {
  // One of those listed is the listing's own.
  return std::distance(fs::directory_iterator("/proc/self/fd"), fs::directory_iterator()) - 1;
}

size_t mapping_count() {
#ifdef __SANITIZE_THREAD__
  // The sanitizer adds mappings of its own for each of ours, all below the program's code.
  const auto first_counted = reinterpret_cast<uintptr_t>(&mapping_count);
#else
  const uintptr_t first_counted = 1;
#endif
  std::istringstream maps(read_file("/proc/self/maps"));
  size_t count = 0;
  for (std::string line; std::getline(maps, line);) {
    count += std::stoull(line, nullptr, 16) >= first_counted ? 1 : 0;
  }
  return count;
}

std::string permissions_at(const void* address) {
  const auto wanted = reinterpret_cast<uintptr_t>(address);
  std::istringstream maps(read_file("/proc/self/maps"));
  for (std::string line; std::getline(maps, line);) {
    uintptr_t begin = 0;
    uintptr_t end = 0;
    char dash = 0;
    std::string permissions;
    std::istringstream(line) >> std::hex >> begin >> dash >> end >> permissions;
    if (begin <= wanted && wanted < end) {
      return permissions;
    }
  }
  return {};
}

uint64_t address_space_used() {
  return bytes_after(read_file("/proc/self/status"), "VmSize:");
}

int64_t shared_memory_used() {
  const std::string totals = read_file("/proc/self/smaps_rollup");
  return std::max(bytes_after(totals, "Pss_Shmem:"), bytes_in_memory_files());
}

int64_t memory_used() {
  // A sanitizer's shadow and quarantine would drown the private pages that we want to count.
  return shared_memory_used() +
         (kSanitized ? 0 : bytes_after(read_file("/proc/self/smaps_rollup"), "Pss_Anon:"));
}

void stay_on_this_core() {
  cpu_set_t cores{};
  CPU_SET(sched_getcpu(), &cores);
  if (sched_setaffinity(0, sizeof cores, &cores) != 0) {
    throw std::system_error(errno, std::generic_category(), "sched_setaffinity");
  }
}

int64_t times_this_thread_was_switched_out() {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_nvcsw + usage.ru_nivcsw;
}

Pages::Pages(size_t size, int protection, int flags, uintptr_t hint) : size_(size) {
  void* pages = mmap(reinterpret_cast<void*>(hint), size, protection,
                     MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
  if (pages == MAP_FAILED) {
    throw std::system_error(errno, std::generic_category(), "mmap");
  }
  begin_ = static_cast<std::byte*>(pages);
}

ScopedLimit::ScopedLimit(int resource, rlim_t limit) : resource_(resource) {
  getrlimit(resource, &before_);
  const rlimit wanted{limit, before_.rlim_max};
  if (setrlimit(resource, &wanted) != 0) {
    throw std::system_error(errno, std::generic_category(), "setrlimit");
  }
}

}  // namespace vkstale::test

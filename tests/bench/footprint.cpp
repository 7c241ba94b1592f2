// How much memory a driver takes.
#include <sys/stat.h>

#include <cstring>
#include <filesystem>
#include <fstream>
#include <set>

#include "tests/bench/measure.hpp"

namespace vkstale::bench {
namespace {

double anonymous_bytes() {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != "RssAnon:") {
  }
  double kibibytes = 0;
  if (!(status >> kibibytes)) {
    throw std::runtime_error("/proc/self/status has no RssAnon");
  }
  return kibibytes * kKiB;
}

double memfd_bytes() {
  constexpr double kBlockSize = 512;
  std::set<ino_t> seen;
  double bytes = 0;
  for (const auto& descriptor : std::filesystem::directory_iterator("/proc/self/fd")) {
    struct stat file {};
    const bool is_memfd = read_symlink(descriptor).string().starts_with("/memfd:");
    if (is_memfd && stat(descriptor.path().c_str(), &file) == 0 &&
        seen.insert(file.st_ino).second) {
      bytes += static_cast<double>(file.st_blocks) * kBlockSize;
    }
  }
  return bytes;
}

// Not the resident set: that counts a shared page once for each mapping, or not at all.
double bytes_used() {
  return anonymous_bytes() + memfd_bytes();
}

// The figure is what 1 GiB of mapped buffers adds, in `unit` bytes, once `touched` bytes have been
// written and flushed, and the device has done some work.
void footprint(State& state, VkDeviceSize touched, VkDeviceSize unit, VkBufferUsageFlags usage) {
  TinyDispatch dispatch;
  dispatch.run();
  const double before = bytes_used();

  const std::deque<MappedBuffer> buffers = map_buffers(kGiB, MemoryKind::kNonCoherent, usage);
  for (const MappedBuffer& buffer : buffers) {
    const VkDeviceSize share = touched / buffers.size();
    std::memset(buffer.at(), 1, share);
    buffer.flush();
  }
  report_time(state, [&] {
    dispatch.run();
    state.counters["figure"] = (bytes_used() - before) / static_cast<double>(unit);
    return 0.0;
  });
}
BENCHMARK_CAPTURE(footprint, sparse, 4 * kMiB, kMiB, kAnyUsage)->Apply(once);
BENCHMARK_CAPTURE(footprint, full, kGiB, kGiB, kAnyUsage)->Apply(once);
BENCHMARK_CAPTURE(footprint, upload, kGiB, kGiB, kUploadUsage)->Apply(once);

// Each of the conformance suite's mapping cases runs once on every one of them.
void host_visible_types(State& state) {
  const VkPhysicalDeviceMemoryProperties layout = device().instance()->memory_properties();
  report_time(state, [&] {
    for (uint32_t i = 0; i < layout.memoryTypeCount; ++i) {
      if ((layout.memoryTypes[i].propertyFlags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0) {
        state.counters["figure"] += 1;
      }
    }
    return 0.0;
  });
}
BENCHMARK(host_visible_types)->Apply(once);

}  // namespace
}  // namespace vkstale::bench

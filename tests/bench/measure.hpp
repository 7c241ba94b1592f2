// What the workloads share. A process measures one workload on one driver, which the environment
// picks. The result is the counter "figure" if there is one, and else the time of an iteration.
#pragma once

#include <benchmark/benchmark.h>

#include <deque>
#include <functional>
#include <vector>

#include "tests/support/pipelines.hpp"

namespace vkstale::bench {

using namespace vkstale::test;
using benchmark::State;
using Action = std::function<void()>;

// Made on first use, without the layers, and never destroyed.
const Device& device();

// Throws unless the device's result was right, so that no broken run gives a figure.
void expect(bool right_result);

// Wall-clock seconds.
double time_of(const Action& action);
double median(std::vector<double> values);

// The median time of `action`, run again and again for 0.3 seconds, after as long again to warm up.
double typical_time_of(const Action& action);

// The same for a call so short that reading the clock would show.
template <typename Call>
double typical_time_of_short(Call call) {
  constexpr int kBatch = 200;
  const auto batch = [&] {
    for (int i = 0; i < kBatch; ++i) {
      call();
    }
  };
  return typical_time_of(batch) / kBatch;
}

// For a workload that times itself: Google Benchmark then calls it once, so it is set up once.
void once(benchmark::internal::Benchmark* workload);

// Ends such a workload. `body` gives the seconds that an operation takes.
void report_time(State& state, const std::function<double()>& body);

struct Pair {
  double seconds;
  double reference_seconds;
};

// The figure is the median ratio of some pairs, whose two halves share the noise of one moment.
void report_ratio(State& state, int pairs, const std::function<Pair()>& body);

// The device cannot write such a buffer.
inline constexpr VkBufferUsageFlags kUploadUsage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT;

// Mapped buffers, `bytes` in all. Nothing has touched them.
std::deque<MappedBuffer> map_buffers(VkDeviceSize bytes, MemoryKind kind = MemoryKind::kNonCoherent,
                                     VkBufferUsageFlags usage = kAnyUsage);

// A dispatch of one invocation, on a small buffer of its own.
class TinyDispatch {
 public:
  explicit TinyDispatch(MemoryKind kind = MemoryKind::kNonCoherent);

  // Submits it, and waits.
  void run() { commands_.run(); }

 private:
  MappedBuffer buffer_;
  Adder adder_;
  Commands commands_;
};

}  // namespace vkstale::bench

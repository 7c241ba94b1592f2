#include "tests/bench/measure.hpp"

#include <algorithm>
#include <chrono>
#include <iostream>

namespace vkstale::bench {
namespace {

constexpr double kSpanSeconds = 0.3;

// At least three, however long each takes.
std::vector<double> times_of(const Action& action) {
  std::vector<double> times;
  for (double total = 0; total < kSpanSeconds || times.size() < 3; total += times.back()) {
    times.push_back(time_of(action));
  }
  return times;
}

}  // namespace

const Device& device() {
  static const auto* const shared =
      new Device({.options = "max_allocations=200000", .layers = false});
  return *shared;
}

void expect(bool right_result) {
  if (!right_result) {
    throw std::runtime_error("the device's result is wrong");
  }
}

double time_of(const Action& action) {
  const auto start = std::chrono::steady_clock::now();
  action();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values.at(values.size() / 2);
}

double typical_time_of(const Action& action) {
  times_of(action);
  return median(times_of(action));
}

void once(benchmark::internal::Benchmark* workload) {
  workload->Iterations(1)->UseManualTime();
}

void report_time(State& state, const std::function<double()>& body) {
  while (state.KeepRunning()) {
    state.SetIterationTime(body());
  }
}

void report_ratio(State& state, int pairs, const std::function<Pair()>& body) {
  report_time(state, [&] {
    std::vector<double> times;
    std::vector<double> ratios;
    for (int i = 0; i < pairs; ++i) {
      const Pair pair = body();
      times.push_back(pair.seconds);
      ratios.push_back(pair.seconds / pair.reference_seconds);
    }
    state.counters["figure"] = median(ratios);
    return std::max(median(times), 0.0);
  });
}

std::deque<MappedBuffer> map_buffers(VkDeviceSize bytes, MemoryKind kind,
                                     VkBufferUsageFlags usage) {
  constexpr int kBuffers = 16;
  std::deque<MappedBuffer> buffers;
  for (int i = 0; i < kBuffers; ++i) {
    buffers.emplace_back(device(), bytes / kBuffers, kind, usage);
  }
  return buffers;
}

TinyDispatch::TinyDispatch(MemoryKind kind)
    : buffer_(device(), 4 * kKiB, kind), adder_(device(), buffer_, buffer_), commands_(device()) {
  adder_.dispatch(commands_).host_barrier();
}

}  // namespace vkstale::bench

int main(int argc, char** argv) try {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) {
    return 2;
  }
  return benchmark::RunSpecifiedBenchmarks() > 0 ? 0 : 2;
} catch (const std::exception& error) {
  std::cerr << "workloads: " << error.what() << "\n";
  return 1;
}

// What the everyday calls cost.
#include <cstring>
#include <future>
#include <numeric>
#include <thread>

#include "tests/bench/measure.hpp"

namespace vkstale::bench {
namespace {

constexpr VkDeviceSize kLarge = 64 * kMiB;
// The first pairs pay for page faults, and the median leaves them out.
constexpr int kLargePairs = 7;

// The yardstick: a memcpy of kLarge bytes, between pages that are already there.
class PlainCopy {
 public:
  double time() {
    return time_of([&] {
      std::memcpy(to_.data(), from_.data(), kLarge);
      benchmark::DoNotOptimize(to_.data());
    });
  }

 private:
  std::vector<char> from_ = std::vector<char>(kLarge, 1);
  std::vector<char> to_ = std::vector<char>(kLarge, 2);
};

// Unless it watches, the driver poisons with plain stores only while the program has one thread.
enum class Threads { kOne, kTwo };

class Company {
 public:
  explicit Company(Threads threads) {
    if (threads == Threads::kTwo) {
      sleeper_ = std::jthread([woken = wake_.get_future()] { woken.wait(); });
    }
  }

 private:
  std::jthread sleeper_;
  // Destroyed first, which wakes the sleeper.
  std::promise<void> wake_;
};

void flush_all_dirty(State& state, VkBufferUsageFlags usage) {
  const MappedBuffer buffer(device(), kLarge, MemoryKind::kNonCoherent, usage);
  PlainCopy plain;
  int value = 0;
  report_ratio(state, kLargePairs, [&] {
    std::memset(buffer.at(), ++value, kLarge);
    return Pair{time_of([&] { buffer.flush(); }), plain.time()};
  });
}
BENCHMARK_CAPTURE(flush_all_dirty, storage, kAnyUsage)->Apply(once);
BENCHMARK_CAPTURE(flush_all_dirty, upload, kUploadUsage)->Apply(once);

double time_to_read_back(const MappedBuffer& buffer, uint32_t value) {
  Commands commands(device());
  commands.fill(buffer, value).host_barrier();
  const double seconds = time_of([&] {
    commands.run();
    buffer.invalidate();
  });
  expect(buffer.read(kLarge - sizeof(value)) == value);
  return seconds;
}

// The time that the same work takes on coherent memory is the device's, and is taken off.
void wait_and_invalidate(State& state, Threads threads) {
  const MappedBuffer cached(device(), kLarge);
  const MappedBuffer coherent(device(), kLarge, MemoryKind::kCoherent);
  const Company company(threads);
  PlainCopy plain;
  uint32_t value = 0;
  report_ratio(state, kLargePairs, [&] {
    ++value;
    return Pair{time_to_read_back(cached, value) - time_to_read_back(coherent, value),
                plain.time()};
  });
}
BENCHMARK_CAPTURE(wait_and_invalidate, one_thread, Threads::kOne)->Apply(once);
BENCHMARK_CAPTURE(wait_and_invalidate, two_threads, Threads::kTwo)->Apply(once);

void device_copy(State& state) {
  const MappedBuffer from(device(), kLarge, MemoryKind::kCoherent);
  const MappedBuffer to(device(), kLarge, MemoryKind::kCoherent);
  from.fill(1);
  Commands commands(device());
  commands.copy(from, to, kLarge).host_barrier();
  PlainCopy plain;
  report_ratio(state, kLargePairs, [&] {
    return Pair{time_of([&] { commands.run(); }), plain.time()};
  });
  expect(to.read(kLarge - sizeof(uint32_t)) == 1);
}
BENCHMARK(device_copy)->Apply(once);

void flush_one_atom(State& state) {
  const MappedBuffer buffer(device(), kMiB);
  const VkMappedMemoryRange atom =
      buffer.range(0, device().instance()->properties().limits.nonCoherentAtomSize);
  uint32_t value = 0;
  const auto write_and_flush = [&] {
    buffer.write(0, ++value);
    vkFlushMappedMemoryRanges(device(), 1, &atom);
  };
  report_time(state, [&] { return typical_time_of_short(write_and_flush); });
}
BENCHMARK(flush_one_atom)->Apply(once);

void frame(State& state, Threads threads, MemoryKind kind) {
  constexpr VkDeviceSize kSize = 4 * kMiB;
  constexpr uint32_t kWords = kSize / sizeof(uint32_t);
  const MappedBuffer input(device(), kSize, kind);
  const MappedBuffer output(device(), kSize, kind);
  const Adder adder(device(), input, output);
  Commands commands(device());
  adder.dispatch(commands, {.count = kWords, .addend = 1}).host_barrier();
  const Company company(threads);

  uint32_t value = 0;
  const auto* results = reinterpret_cast<const uint32_t*>(output.at());
  const auto one_frame = [&] {
    input.fill(++value);
    input.flush();
    commands.run();
    output.invalidate();
    expect(std::accumulate(results, results + kWords, 0U) == kWords * (value + 1));
  };
  report_time(state, [&] { return typical_time_of(one_frame); });
}
BENCHMARK_CAPTURE(frame, one_thread, Threads::kOne, MemoryKind::kNonCoherent)->Apply(once);
BENCHMARK_CAPTURE(frame, two_threads, Threads::kTwo, MemoryKind::kNonCoherent)->Apply(once);
BENCHMARK_CAPTURE(frame, coherent, Threads::kOne, MemoryKind::kCoherent)->Apply(once);

void allocate_and_free(State& state, VkDeviceSize size) {
  const auto cycle = [&] {
    Memory memory(device(), size);
    std::memset(memory.map(), 1, size);
    memory.flush();
  };
  report_time(state,
              [&] { return size < kMiB ? typical_time_of_short(cycle) : typical_time_of(cycle); });
}
BENCHMARK_CAPTURE(allocate_and_free, large, 48 * kMiB)->Apply(once);
BENCHMARK_CAPTURE(allocate_and_free, small, 16 * kKiB)->Apply(once);

void map_write_and_unmap(State& state) {
  Memory memory(device(), 16 * kKiB, MemoryKind::kCoherent);
  uint32_t value = 0;
  const auto cycle = [&] {
    memory.map();
    memory.write(0, ++value);
    memory.unmap();
  };
  report_time(state, [&] { return typical_time_of_short(cycle); });
}
BENCHMARK(map_write_and_unmap)->Apply(once);

// A thousand each of a dispatch with its state, a copy and a barrier.
void record_commands(State& state) {
  const MappedBuffer from(device(), 4 * kKiB, MemoryKind::kCoherent);
  const MappedBuffer to(device(), 4 * kKiB, MemoryKind::kCoherent);
  const Adder adder(device(), from, to);
  const auto record = [&] {
    Commands commands(device());
    for (int i = 0; i < 1000; ++i) {
      adder.dispatch(commands).copy(from, to, kKiB).barrier();
    }
    commands.end();
  };
  report_time(state, [&] { return typical_time_of(record); });
}
BENCHMARK(record_commands)->Apply(once);

}  // namespace
}  // namespace vkstale::bench

// Whether the cost of a call follows its job, or all that the program has allocated.
#include <cstring>
#include <thread>

#include "tests/bench/measure.hpp"

namespace vkstale::bench {
namespace {

std::deque<MappedBuffer> written_once(VkDeviceSize bytes,
                                      MemoryKind kind = MemoryKind::kNonCoherent) {
  std::deque<MappedBuffer> buffers = map_buffers(bytes, kind);
  for (const MappedBuffer& buffer : buffers) {
    std::memset(buffer.at(), 1, buffer.size());
    buffer.flush();
  }
  return buffers;
}

void idle_dispatch(State& state, VkDeviceSize idle_bytes, MemoryKind kind) {
  const std::deque<MappedBuffer> idle = written_once(idle_bytes, kind);
  TinyDispatch dispatch(kind);
  // Memory is idle once some waits have found it unchanged.
  constexpr int kWaitsToSettle = 8;
  for (int i = 0; i < kWaitsToSettle; ++i) {
    dispatch.run();
  }
  report_time(state, [&] { return typical_time_of([&] { dispatch.run(); }); });
}
BENCHMARK_CAPTURE(idle_dispatch, gibibyte, kGiB, MemoryKind::kNonCoherent)->Apply(once);
BENCHMARK_CAPTURE(idle_dispatch, tenth, 100 * kMiB, MemoryKind::kNonCoherent)->Apply(once);
BENCHMARK_CAPTURE(idle_dispatch, coherent, kGiB, MemoryKind::kCoherent)->Apply(once);

void dispatch_beside_mappings(State& state) {
  TinyDispatch dispatch(MemoryKind::kCoherent);
  std::deque<MappedBuffer> crowd;
  while (crowd.size() < 4096) {
    crowd.emplace_back(device(), 256, MemoryKind::kCoherent).write(0, 1);
  }
  // Until the budget for idle mappings is spent, as in a long run.
  constexpr int kDispatchesToSettle = 100;
  for (int i = 0; i < kDispatchesToSettle; ++i) {
    dispatch.run();
  }
  report_time(state, [&] { return typical_time_of([&] { dispatch.run(); }); });
}
BENCHMARK(dispatch_beside_mappings)->Apply(once);

// The figure is the time of `action` beside 100,000 mapped buffers over that beside 10,000.
void report_growth(State& state, const Action& action) {
  std::deque<MappedBuffer> crowd;
  const auto time_beside = [&](size_t count) {
    while (crowd.size() < count) {
      crowd.emplace_back(device(), 256);
    }
    return typical_time_of(action);
  };
  report_ratio(state, 1, [&] {
    const double few = time_beside(10'000);
    return Pair{time_beside(100'000), few};
  });
}

void allocate_in_a_crowd(State& state) {
  report_growth(state, [] {
    const MappedBuffer buffer(device(), 256);
    buffer.write(0, 1);
    buffer.flush();
  });
}
BENCHMARK(allocate_in_a_crowd)->Apply(once);

void dispatch_in_a_crowd(State& state) {
  TinyDispatch dispatch;
  report_growth(state, [&] { dispatch.run(); });
}
BENCHMARK(dispatch_in_a_crowd)->Apply(once);

// The figure is the time beside 32 MiB that were just written over that beside nothing.
void poll_signalled_fence(State& state) {
  const Fence fence(device());
  const auto time_of_a_poll = [&] {
    VK_CHECK(vkQueueSubmit(device().queue(), 0, nullptr, fence));
    fence.wait();
    const double seconds =
        typical_time_of_short([&] { VK_CHECK(vkGetFenceStatus(device(), fence)); });
    fence.reset();
    return seconds;
  };
  report_ratio(state, 1, [&] {
    const double alone = time_of_a_poll();
    const std::deque<MappedBuffer> written = written_once(32 * kMiB);
    return Pair{time_of_a_poll(), alone};
  });
}
BENCHMARK(poll_signalled_fence)->Apply(once);

// Small enough for a core's own cache, so that the threads do not compete for the memory bus.
constexpr VkDeviceSize kThreadBytes = 64 * kKiB;

void write_and_flush_often(const MappedBuffer& buffer) {
  for (int i = 0; i < 10000; ++i) {
    std::memset(buffer.at(), i, kThreadBytes);
    buffer.flush();
  }
}

// The figure is the time of two threads over that of one: 1 if neither waits, 2 if they take turns.
void flush_from_two_threads(State& state) {
  const MappedBuffer mine(device(), kThreadBytes);
  const MappedBuffer theirs(device(), kThreadBytes);
  report_ratio(state, 7, [&] {
    const double together = time_of([&] {
      const std::jthread other([&] { write_and_flush_often(theirs); });
      write_and_flush_often(mine);
    });
    return Pair{together, time_of([&] { write_and_flush_often(mine); })};
  });
}
BENCHMARK(flush_from_two_threads)->Apply(once);

}  // namespace
}  // namespace vkstale::bench

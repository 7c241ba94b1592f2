// Jobs of two sizes, one ten times the other, to tell whether cost grows faster than the job.
#include <malloc.h>

#include <array>
#include <utility>

#include "tests/bench/measure.hpp"
#include "tests/support/system.hpp"

namespace vkstale::bench {
namespace {

// A job calls `at_peak` once, while it holds all that it has made.
using Job = void (*)(size_t count, const Action& at_peak);

// All are submitted before the first is waited for.
void submissions(size_t count, const Action& at_peak) {
  const MappedBuffer buffer(device(), count * sizeof(uint32_t), MemoryKind::kCoherent);
  std::deque<Commands> work;
  for (size_t index = 0; index < count; ++index) {
    Commands& commands = work.emplace_back(device());
    commands.fill(buffer, 1, index * sizeof(uint32_t), sizeof(uint32_t)).host_barrier().submit();
  }
  at_peak();
  VK_CHECK(vkQueueWaitIdle(device().queue()));
  expect(buffer.read(buffer.size() - sizeof(uint32_t)) == 1);
}

// All are mapped at once, and one submission reads each of them.
void mappings(size_t count, const Action& at_peak) {
  constexpr VkDeviceSize kSize = 256;
  const MappedBuffer gathered(device(), count * kSize, MemoryKind::kCoherent);
  std::deque<MappedBuffer> crowd;
  Commands commands(device());
  for (size_t index = 0; index < count; ++index) {
    const MappedBuffer& buffer = crowd.emplace_back(device(), kSize);
    buffer.fill(1);
    buffer.flush();
    commands.copy(buffer, gathered, kSize, 0, index * kSize);
  }
  commands.host_barrier().run();
  at_peak();
  expect(gathered.read(gathered.size() - sizeof(uint32_t)) == 1);
}

// This file has no line table, so each of these functions is a place of its own.
template <uint32_t kPlace>
[[gnu::noinline]] void lose_a_write(const MappedBuffer& buffer) {
  const VkMappedMemoryRange range = buffer.range(0, VK_WHOLE_SIZE);
  *reinterpret_cast<volatile uint32_t*>(buffer.at()) = kPlace + 1;
  VK_CHECK(vkInvalidateMappedMemoryRanges(device(), 1, &range));
}

template <uint32_t... kPlaces>
constexpr auto list_mistakes(std::integer_sequence<uint32_t, kPlaces...>) {
  return std::array<void (*)(const MappedBuffer&), sizeof...(kPlaces)>{lose_a_write<kPlaces>...};
}

// Each is a different bug. A report holds at most 500 of a kind.
void findings(size_t count, const Action& at_peak) {
  const MappedBuffer buffer(device(), 256);
  constexpr auto kMistakes = list_mistakes(std::make_integer_sequence<uint32_t, 400>());
  for (size_t index = 0; index < count; ++index) {
    kMistakes.at(index)(buffer);
  }
  at_peak();
  if (const auto get_findings = reinterpret_cast<PFN_vkstaleGetFindings>(
          vkGetDeviceProcAddr(device(), "vkstaleGetFindings"))) {
    uint32_t found = 0;
    VK_CHECK(get_findings(device(), &found, nullptr));
    expect(found >= count);
  }
}

// The first run of a job pays for what is set up once, such as the table of symbols.
void warm_up(Job job) {
  job(1, [] {});
  malloc_trim(0);  // Or a small job would fit into what that has freed.
}

void time_of_job(State& state, Job job, size_t count) {
  warm_up(job);
  report_time(state, [&] { return time_of([&] { job(count, [] {}); }); });
}

// The figure is what the process has gained, in bytes, and at least a page.
void memory_of_job(State& state, Job job, size_t count) {
  warm_up(job);
  report_time(state, [&] {
    const int64_t before = memory_used();
    job(count, [&] {
      state.counters["figure"] =
          static_cast<double>(std::max<int64_t>(memory_used() - before, 4 * kKiB));
    });
    return 0.0;
  });
}

#define MEASURE_GROWTH(job, count)                                                 \
  BENCHMARK_CAPTURE(time_of_job, job##_once, job, count)->Apply(once);             \
  BENCHMARK_CAPTURE(time_of_job, job##_tenfold, job, 10UL * (count))->Apply(once); \
  BENCHMARK_CAPTURE(memory_of_job, job##_once, job, count)->Apply(once);           \
  BENCHMARK_CAPTURE(memory_of_job, job##_tenfold, job, 10UL * (count))->Apply(once)

MEASURE_GROWTH(submissions, 1000);
MEASURE_GROWTH(mappings, 1000);
MEASURE_GROWTH(findings, 40);

}  // namespace
}  // namespace vkstale::bench
